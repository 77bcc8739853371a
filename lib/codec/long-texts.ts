/** The long strings of one message. They follow its other words, and are copied once, straight to the destination. */
import { platform } from "#platform";
import { Encoding } from "../platform/values.js";
import { Tag, TagWord } from "./format.js";
import type { Deferred } from "./scratch.js";

interface LongText {
  readonly text: string;
  readonly isWide: boolean;
  /** The position of its `Tag.LongText` word in the message. */
  readonly tagAt: number;
  /** The range of words that the string takes, counted from the start of the first long string. */
  readonly start: number;
  readonly end: number;
}

export class LongTexts implements Deferred {
  length = 0;
  private readonly texts: LongText[] = [];

  add(text: string, isWide: boolean, tagAt: number): void {
    const end = this.length + Math.ceil(text.length / (isWide ? 2 : 4));
    this.texts.push({ text, isWide, tagAt, start: this.length, end });
    this.length = end;
  }

  /** Forgets the strings that were added since `length` had this value. */
  rollBack(length: number): void {
    while (this.length > length) this.length = (this.texts.pop() as LongText).start;
  }

  /** Writes each string's tag word, now that the other words of the message are known to end at `end`. */
  link(words: Int32Array, end: number): void {
    for (const { tagAt, start } of this.texts) words[tagAt] = ((end + start - tagAt) << TagWord.Bits) | Tag.LongText;
  }

  writeTo(target: Uint8Array, at: number, from: number, count: number): void {
    const { texts } = this;
    // A large payload asks once for each of its extents, so the first string is found by bisection.
    let first = 0;
    for (let last = texts.length - 1; first < last;) {
      const middle = (first + last) >> 1;
      if (texts[middle].end > from) last = middle;
      else first = middle + 1;
    }
    for (let i = first; i < texts.length && texts[i].start < from + count; i++) {
      const { text, isWide, start } = texts[i];
      const perWord = isWide ? 2 : 4;
      const skipped = Math.max(from - start, 0);
      const part = text.slice(skipped * perWord, (from + count - start) * perWord);
      platform.text.write(target, (at + start + skipped - from) * 4, part, isWide ? Encoding.Utf16 : Encoding.Latin1);
    }
  }
}
