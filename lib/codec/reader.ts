/** Reads the leaves that writer.ts writes, and the strings of string-writer.ts. */
import { platform } from "#platform";
import { Encoding } from "../platform/values.js";
import { TagWord } from "./format.js";
import type { Memory } from "./scratch.js";
import { readShortText } from "./short-text.js";
import { TextLength } from "./string-writer.js";

/**
 * A *window* is a part of the message that one native call has converted to a string. Making one is worthwhile if the
 * string to read is longer than `FromLength`, and more than `FromWords` words follow it.
 */
const enum Window {
  FromLength = 8,
  FromWords = 16,
}

export class Reader {
  memory!: Memory;
  words!: Int32Array;
  /** The position of the next word to read. */
  at = 0;
  /** The position after the text that `textAt` read last. */
  textEnd = 0;
  /** The position of the next run of text. */
  protected nextRun = 0;
  protected run = "";
  /** How many characters of `run` have been handed out. */
  protected sliced = 0;

  /** The position after the last value and patch. */
  protected end = 0;
  /** The present window, which ends at the byte `windowEnd`. Strings that were written in place are sliced from it. */
  protected window = "";
  protected windowEnd = 0;

  latin1(length: number): string {
    const { bytes } = this.memory;
    const start = this.at * 4;
    this.at += (length + 3) >> 2;
    if (start + length > this.windowEnd && length > Window.FromLength && this.end - this.at > Window.FromWords) {
      this.windowEnd = Math.min(this.end * 4, start + TextLength.Run);
      this.window = platform.text.read(bytes, start, this.windowEnd, Encoding.Latin1);
    }
    if (start + length <= this.windowEnd) {
      const offset = start - this.windowEnd + this.window.length;
      return this.window.slice(offset, offset + length);
    }
    return readShortText(bytes, start, length);
  }

  /** Reads the `Tag.Text` at the word `at`. */
  textAt(at: number): string {
    const { words } = this;
    const start = (at + 2) * 4;
    const length = words[at + 1];
    this.textEnd = at + 2 + ((length + 3) >> 2);
    return platform.text.read(this.memory.bytes, start, start + length, words[at] >> TagWord.Bits);
  }

  /** Reads a `Tag.LongText`, whose tag word has been read. */
  longText(distance: number): string {
    const start = (this.at - 1 + distance) * 4;
    const length = this.words[this.at];
    this.at++;
    const encoding = length < 0 ? Encoding.Utf16 : Encoding.Latin1;
    return platform.text.read(this.memory.bytes, start, start + Math.abs(length), encoding);
  }

  protected openRun(): void {
    this.run = this.textAt(this.nextRun);
    this.nextRun = this.textEnd;
    this.sliced = 0;
  }

  /** Reads a block of bytes. It returns a view of the memory that is being read, not a copy. */
  blob(): Uint8Array {
    const length = this.words[this.at];
    this.at++;
    const start = this.at + (this.at & 1);
    this.at = start + ((length + 3) >> 2);
    return new Uint8Array(this.words.buffer, start * 4, length);
  }

  integers(length: number): number[] {
    const { words, at } = this;
    const array = new Array<number>(length);
    for (let i = 0; i < length; i++) array[i] = words[at + i];
    this.at = at + length;
    return array;
  }

  /** This is separate from `integers`, because the engine picks an array's storage by the line that makes it. */
  doubles(length: number): number[] {
    const { doubles } = this.memory;
    const start = (this.at + 1) >> 1;
    const array = new Array<number>(length);
    for (let i = 0; i < length; i++) array[i] = doubles[start + i];
    this.at = (start + length) * 2;
    return array;
  }
}
