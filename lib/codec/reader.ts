/** Reads the leaves that writer.ts writes. */
import { Tag, TagWord } from "./format.js";
import { Scratch, double, doubleWords, wordsFor } from "./scratch.js";

/** How many code units go into one call's arguments. */
const UTF16_CHUNK = 4096;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** A reusable argument list for each short length: one call with all codes makes a flat string in one step. */
const codeLists: number[][] = [];

export class Reader extends Scratch {
  /** Gives the memory into which to copy an encoded value of `length` words. */
  prepare(length: number): Int32Array {
    this.at = 0;
    if (length > this.words.length) this.grow(length);
    return this.words;
  }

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
    return tag === Tag.Utf8 ? utf8.decode(this.take(this.word())) : this.utf16(this.word());
  }

  /** A view of the scratch, valid until the next value. */
  blob(): Uint8Array<ArrayBuffer> {
    const length = this.word();
    this.at += this.at & 1;
    return this.take(length);
  }

  private take(length: number): Uint8Array<ArrayBuffer> {
    const start = this.at * 4;
    this.at += wordsFor(length);
    return this.bytes.subarray(start, start + length);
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
