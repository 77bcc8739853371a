/** Writes the encoding's leaves: words, numbers, strings and bytes. */
import { platform } from "#platform";
import { ChannelError } from "../errors.js";
import { MAX_WORDS, Tag, TagWord, tagWord } from "./format.js";
import { Scratch, double, doubleWords, wordsFor } from "./scratch.js";

/** Up to this length, a loop over the characters beats a call to the native encoder. */
const SHORT_STRING = 32;

const { text: native } = platform;

export class Writer extends Scratch {
  /** The next word to write. */
  at = 0;

  /** Makes room for `count` more words. */
  reserve(count: number): void {
    const needed = this.at + count;
    if (needed <= this.words.length) return;
    if (needed > MAX_WORDS) throw tooLarge();
    this.replace(Math.min(Math.max(needed, this.words.length * 2), MAX_WORDS), this.at);
  }

  word(word: number): void {
    this.reserve(1);
    this.words[this.at++] = word;
  }

  tag(tag: Tag, operand = 0): void {
    this.word(tagWord(tag, operand));
  }

  number(value: number): void {
    if ((value << TagWord.Bits) >> TagWord.Bits === value && !Object.is(value, -0)) {
      this.tag(Tag.Integer, value);
      return;
    }
    double[0] = value;
    this.tag(Tag.Double);
    this.word(doubleWords[0]);
    this.word(doubleWords[1]);
  }

  string(text: string): void {
    if (!(text.length <= SHORT_STRING ? this.latin1(text) : this.utf8(text))) this.utf16(text);
  }

  /** The bytes start on an 8-byte edge, where bulk copies are several times faster. */
  blob(source: Uint8Array): void {
    const count = wordsFor(source.length);
    this.word(source.length);
    if (this.at & 1) this.word(0);
    this.reserve(count);
    this.bytes.set(source, this.at * 4);
    this.at += count;
  }

  /** Writes nothing and returns false if a character needs more than a byte. */
  private latin1(text: string): boolean {
    const { length } = text;
    const count = 1 + ((length + 3) >> 2);
    this.reserve(count);
    const { words, bytes, at } = this;
    // The padding is zeroed because shapes are compared word by word.
    words[at + count - 1] = 0;
    let seen = 0;
    for (let i = 0, to = (at + 1) * 4; i < length; i++) {
      const code = text.charCodeAt(i);
      seen |= code;
      bytes[to + i] = code;
    }
    if (seen > 0xff) return false;
    words[at] = tagWord(Tag.Latin1, length);
    this.at += count;
    return true;
  }

  /** Writes nothing and returns false if the text has a lone surrogate. */
  private utf8(text: string): boolean {
    const start = (this.at + 2) * 4;
    let length = 0;
    // Room for ASCII is tried first. If less is left over than a character can need, some may not have fitted.
    for (let room = text.length; this.bytes.length - start - length < 4 || length === 0; room = length + 4) {
      this.reserve(3 + wordsFor(room));
      length = native.write(this.bytes, start, text);
    }
    const isAscii = length === text.length;
    if (!isAscii && !text.isWellFormed()) return false;
    const { words, bytes, at } = this;
    for (let i = start + length; i & 3; i++) bytes[i] = 0;
    words[at] = tagWord(Tag.Utf8, isAscii ? 1 : 0);
    words[at + 1] = length;
    this.at += 2 + wordsFor(length);
    return true;
  }

  private utf16(text: string): void {
    this.tag(Tag.Utf16);
    this.word(text.length);
    this.reserve(wordsFor(text.length * 2));
    // Past the end, `charCodeAt` gives NaN, which shifts to the 0 that pads the last word.
    for (let i = 0; i < text.length; i += 2)
      this.words[this.at++] = text.charCodeAt(i) | (text.charCodeAt(i + 1) << 16);
  }
}

export function tooLarge(): ChannelError {
  return new ChannelError("ERR_CHANNEL_LIMIT", "The message is larger than 256 MiB. Send it in parts.");
}
