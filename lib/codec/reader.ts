/** Reads the leaves that writer.ts writes. */
import { platform } from "#platform";
import { Tag, TagWord } from "./format.js";
import { type Memory, double, doubleWords, wordsFor } from "./scratch.js";

/** How many code units go into one call's arguments. */
const UTF16_CHUNK = 4096;

const { text: native } = platform;

/** A reusable argument list for each short length: one call with all codes makes a flat string in one step. */
const codeLists: number[][] = [];

export class Reader implements Memory {
  words!: Int32Array;
  bytes!: Uint8Array;
  /** The next word to read. */
  at = 0;

  word(): number {
    return this.words[this.at++];
  }

  double(): number {
    doubleWords[0] = this.word();
    doubleWords[1] = this.word();
    return double[0];
  }

  /** Reads the rest of a string whose tag word is `head`. */
  string(head: number = this.word()): string {
    const tag: Tag = head & TagWord.Mask;
    if (tag === Tag.Latin1) return this.latin1(head >> TagWord.Bits);
    return tag === Tag.Utf8 ? this.utf8(head !== Tag.Utf8) : this.utf16(this.word());
  }

  /** A view of the memory that is being read. */
  blob(): Uint8Array {
    const length = this.word();
    this.at += this.at & 1;
    return new Uint8Array(this.words.buffer, this.skip(length), length);
  }

  /** Moves past `length` bytes, and gives the offset of the first. */
  private skip(length: number): number {
    const start = this.at * 4;
    this.at += wordsFor(length);
    return start;
  }

  private utf8(isAscii: boolean): string {
    const length = this.word();
    const start = this.skip(length);
    return native.read(this.bytes, start, start + length, isAscii);
  }

  private latin1(length: number): string {
    const { bytes } = this;
    const start = this.at * 4;
    const codes = (codeLists[length] ??= Array.from({ length }, () => 0));
    for (let i = 0; i < length; i++) codes[i] = bytes[start + i];
    this.at += (length + 3) >> 2;
    return String.fromCharCode(...codes);
  }

  private utf16(length: number): string {
    let text = "";
    for (let done = 0; done < length; done += UTF16_CHUNK) {
      const codes: number[] = [];
      for (let i = done, end = Math.min(done + UTF16_CHUNK, length); i < end; i++) {
        codes.push((this.words[this.at + (i >> 1)] >>> ((i & 1) * 16)) & 0xffff);
      }
      text += String.fromCharCode(...codes);
    }
    this.at += wordsFor(length * 2);
    return text;
  }
}
