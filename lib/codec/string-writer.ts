/**
 * Chooses how each string of a message is written.
 *
 * - If the message has little text, its strings are written in place, one character at a time.
 * - Other short strings are joined into *runs*, so that one native call writes, and one reads, dozens of them. The
 *   receiver slices them out again. A slice may keep its whole run alive, which is why runs are short.
 * - A string of medium length is written in place with one native call.
 * - A long string is not copied here at all. See long-texts.ts.
 */
import { platform } from "#platform";
import { Limit, Tag, TagWord } from "./format.js";
import { LongTexts } from "./long-texts.js";
import { tooLarge } from "./refusal.js";
import { writeShortText } from "./short-text.js";
import { UTF8_FROM, WIDE, Writer } from "./writer.js";

/** Lengths, in characters. */
export const enum TextLength {
  /**
   * Up to this much text in a message, in strings no longer than `Looped`, a loop is faster than the native calls for a
   * run.
   */
  Little = 160,
  Looped = 48,
  /** The longest string that joins a run. */
  RunPart = 256,
  Run = 1024,
  /** The shortest string that is copied straight to its destination. */
  Long = 2048,
}

export class StringWriter extends Writer {
  /** The runs that are complete. They are appended to the message at its end. */
  protected readonly runs = new Writer();
  /**
   * The run that is still growing. The wrapper object is new for each message, since V8 stores into a young object more
   * cheaply.
   */
  protected open = { run: "" };
  protected longTexts: LongTexts | undefined = undefined;
  /**
   * The total length of this message's short strings so far. A string that needs a run counts as a whole run.
   * `littleText` is the total up to which strings are written in place. Messages tend to resemble the one before, so it
   * is 0 after a message that needed a run.
   */
  protected characters = 0;
  protected littleText: number = TextLength.Little;

  /** How many words the message has so far, apart from the open run. */
  protected get size(): number {
    return this.at + this.runs.at + (this.longTexts?.length ?? 0);
  }

  string(text: string): void {
    const { length } = text;
    if (length > TextLength.RunPart) return this.wholeString(text);
    const { at } = this;
    if (at + 1 + TextLength.Looped / 4 > this.words.length) this.reserve(1 + TextLength.Looped / 4);
    this.characters += length > TextLength.Looped ? TextLength.Run : length;
    if (this.characters <= this.littleText) {
      if (writeShortText(this.bytes, (at + 1) * 4, text)) {
        this.words[at] = (length << TagWord.Bits) | Tag.Latin1;
        this.at = at + 1 + ((length + 3) >> 2);
        return;
      }
      this.characters += TextLength.Run;
    }
    this.words[at] = (length << TagWord.Bits) | Tag.Slice;
    this.at = at + 1;
    const { open } = this;
    if (open.run.length + length <= TextLength.Run) {
      open.run += text;
    } else {
      this.runs.text(open.run);
      this.open = { run: text };
    }
  }

  /** Writes a string that is part of no run. */
  protected wholeString(text: string): void {
    if (text.length < TextLength.Long) return this.text(text, this.longTexts?.length);
    const { size } = this;
    // This comes before any character is read, since that makes the engine copy a string that was built from parts.
    if (size + 2 + text.length / 4 > Limit.Words) throw tooLarge();
    const mayBeUtf8 = size * 4 + text.length * 2 > UTF8_FROM;
    // Ask the engine first. The regular expression reads the whole of a string that is stored wide but has only narrow
    // characters.
    const isWide = (!mayBeUtf8 && platform.text.isStoredWide(text)) || WIDE.test(text);
    if (isWide && mayBeUtf8) return this.text(text, size - this.at);
    const bytes = isWide ? text.length * 2 : text.length;
    if (size + 2 + bytes / 4 > Limit.Words) throw tooLarge();
    this.word(0);
    this.word(isWide ? -bytes : bytes);
    this.longTexts ??= new LongTexts();
    this.longTexts.add(text, isWide, this.at - 2);
  }

  /** Moves the complete runs to the end of the message. */
  protected appendRuns(): void {
    const { runs } = this;
    this.reserve(runs.at);
    this.words.set(runs.words.subarray(0, runs.at), this.at);
    this.at += runs.at;
    runs.at = 0;
  }
}
