/**
 * A queue of strings and bytes, on which one record may carry many strings. Encoding, committing and decoding a short
 * string cost several times as much as copying it, so a sender in a burst joins its strings. The receiving thread
 * splits them again, and hands them out one at a time. The capacity counts records.
 */
import { Side } from "../protocols/header.js";
import { BufferedChannel } from "./buffered.js";

/** Strings that travel as one message: their concatenation, and the length of each. No other message is an array. */
export type Joined = [text: string, lengths: number[]];

export class JoinedChannel extends BufferedChannel {
  /** The record that this thread is handing out. */
  private text = "";
  private lengths: number[] = [];
  /** The next string's index in `lengths`, and its offset in `text`. */
  private index = 0;
  private offset = 0;

  override get length(): number {
    return super.length + this.lengths.length - this.index;
  }

  override recv(): unknown {
    if (this.index === this.lengths.length) {
      const step = super.recv();
      if (!Array.isArray(step)) return step;
      this.text = (step as Joined)[0];
      this.lengths = (step as Joined)[1];
      this.index = 0;
      this.offset = 0;
    }
    const end = this.offset + this.lengths[this.index];
    const string = this.text.slice(this.offset, end);
    this.offset = end;
    this.index++;
    return string;
  }

  override looksReady(side: Side): boolean {
    return (side === Side.Recv && this.index < this.lengths.length) || super.looksReady(side);
  }
}
