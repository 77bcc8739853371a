/**
 * Writes the leaves of an encoding: words, numbers, text and bytes.
 *
 * The most frequent methods check for room and build their tag words themselves, because each call is costly until
 * the engine has optimized the code.
 */
import { platform } from "#platform";
import { Encoding } from "../platform/values.js";
import { Limit, Tag, TagWord } from "./format.js";
import { tooLarge } from "./refusal.js";
import { Scratch, double, doubleWords } from "./scratch.js";

/**
 * Matches a *wide* character, one above 255. If the engine stores a string with a byte for each character, the test
 * need not read the string.
 */
export const WIDE = /[^\0-\xff]/;

/**
 * Wide text is written as UTF-16, which is a plain copy but doubles the size of text that is mostly ASCII. Past this
 * many bytes, a message uses UTF-8 instead.
 */
export const UTF8_FROM = 2 ** 24;

export class Writer extends Scratch {
  /** The position of the next word to write. */
  at = 0;

  /** Makes room for `count` more words. */
  reserve(count: number): void {
    const needed = this.at + count;
    if (needed <= this.words.length) return;
    if (needed > Limit.Words) throw tooLarge();
    this.replace(Math.min(Math.max(needed, this.words.length * 2), Limit.Words), this.at);
  }

  word(word: number): void {
    if (this.at >= this.words.length) this.reserve(1);
    this.words[this.at] = word;
    this.at++;
  }

  tag(tag: Tag, operand: number): void {
    this.reserve(1);
    this.words[this.at] = (operand << TagWord.Bits) | tag;
    this.at++;
  }

  number(value: number): void {
    const { at } = this;
    if (at + 3 > this.words.length) this.reserve(3);
    const { words } = this;
    if ((value << TagWord.Bits) >> TagWord.Bits === value && (value !== 0 || 1 / value > 0)) {
      words[at] = (value << TagWord.Bits) | Tag.Integer;
      this.at = at + 1;
      return;
    }
    double[0] = value;
    words[at] = Tag.Double;
    words[at + 1] = doubleWords[0];
    words[at + 2] = doubleWords[1];
    this.at = at + 3;
  }

  /**
   * Writes a string with one native call. `elsewhere` counts the words of the message that this writer does not hold.
   */
  text(text: string, elsewhere = 0): void {
    const { at } = this;
    const start = (at + 2) * 4;
    let encoding = Encoding.Latin1;
    let room = text.length;
    if (WIDE.test(text)) {
      const isUtf8 = start + elsewhere * 4 + room * 2 > UTF8_FROM && text.isWellFormed();
      encoding = isUtf8 ? Encoding.Utf8 : Encoding.Utf16;
      room = isUtf8 ? Math.max(Math.min(room * 3, Limit.Words * 4 - start), room) : room * 2;
    }
    if (start + room > this.words.length * 4) this.reserve(2 + Math.ceil(room / 4));
    const { words, bytes } = this;
    const length = platform.text.write(bytes, start, text, encoding);
    // If less room is left than a character can need, some characters may not have fitted.
    if (encoding === Encoding.Utf8 && start + length + 4 > Limit.Words * 4) throw tooLarge();
    // The padding is zeroed because shapes are compared word by word.
    for (let i = start + length; i & 3; i++) bytes[i] = 0;
    words[at] = (encoding << TagWord.Bits) | Tag.Text;
    words[at + 1] = length;
    this.at = at + 2 + ((length + 3) >> 2);
  }

  /** Writes a count of bytes, and the bytes. They are aligned to 8, which makes bulk copies several times faster. */
  blob(source: Uint8Array): void {
    const count = Math.ceil(source.length / 4);
    this.word(source.length);
    if (this.at & 1) this.word(0);
    this.reserve(count);
    this.bytes.set(source, this.at * 4);
    this.at += count;
  }
}
