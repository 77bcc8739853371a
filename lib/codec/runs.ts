/**
 * A message's short strings are joined into runs, so that one native call writes, and one reads, dozens of them.
 * The receiver slices them out again. A slice may keep its whole run alive, which is why runs are short.
 */
import { Writer } from "./writer.js";

export const enum TextRun {
  /** In characters. */
  Longest = 1024,
  /** A longer string is written by itself. */
  LongestPart = 256,
  /** A message that has fewer words so far may stay too small to repay the native calls. */
  WorthwhileFrom = 56,
}

/** Holds the full runs as words. */
export class Runs extends Writer {
  /** The run that is still growing. Its holder is made anew each time, since storing into a young object is cheaper. */
  open = { text: "" };

  add(text: string): void {
    if (this.open.text.length + text.length > TextRun.Longest) this.close();
    this.open.text += text;
  }

  close(): void {
    this.text(this.open.text);
    this.open = { text: "" };
  }

  /** Goes back to an earlier state. */
  reset(at: number, text: string): void {
    this.at = at;
    this.open = { text };
  }
}
