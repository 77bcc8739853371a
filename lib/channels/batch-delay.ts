/**
 * Keeps the faster side of a busy channel from following right behind the slower one. When it does, each message moves
 * two cache lines between the cores, which slows both sides. So a side that found only a few messages, or room for a
 * few, at its last check waits a few microseconds before the next, and then finds a batch. The idea is FastForward's
 * temporal slipping (Giacomoni, Moseley and Vachharajani, 2008).
 *
 * A request and its reply never find more than one message, and so are never delayed.
 */
import { hasManyCores, idle } from "../platform/spin.js";
import { Side } from "../protocols/header.js";

const LARGEST_BATCH = 256;
/**
 * The length of a pause, in steps of `idle` for each message of a batch. A sender that is ahead delays no message by
 * pausing, so it pauses longer.
 */
const SENDER_PAUSE = 16;
const RECEIVER_PAUSE = 8;

export class BatchDelay {
  /** For each side: whether it should call `pause` before its next check. */
  readonly isDue = [false, false];
  private readonly batch: number;

  constructor(capacity: number) {
    this.batch = Math.min(capacity / 4, LARGEST_BATCH) | 0;
  }

  /** Records how many messages `side` has found, or found room for, and returns that number. */
  found(side: Side, count: number): number {
    this.isDue[side] = count > 1 && count < this.batch && hasManyCores();
    return count;
  }

  pause(side: Side): void {
    idle(this.batch * (side === Side.Send ? SENDER_PAUSE : RECEIVER_PAUSE));
  }
}
