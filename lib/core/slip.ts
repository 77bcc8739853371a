/**
 * Keeps the faster side of a stream from treading on the other's heels. When it does, each message drags two cache
 * lines between the cores, which makes both sides two or three times slower. So a side that found only a few messages
 * or places at its last look lets a few microseconds pass before the next. The idea is FastForward's temporal slipping
 * (Giacomoni, Moseley and Vachharajani, 2008).
 *
 * A request and its reply never find more than one, and so are never delayed.
 */
import { hasManyCores, idle } from "../platform/spin.js";
import { Side } from "../shared/header.js";

const LARGEST_HAUL = 256;
/** In steps of `idle` for each message wanted. A sender that is ahead delays nothing, so it can wait longer. */
const SENDER_PAUSE = 16;
const RECEIVER_PAUSE = 8;

export class Slip {
  /** How many messages or places the last look found. */
  haul = 0;
  private readonly wanted: number;
  private readonly steps: number;

  constructor(side: Side, capacity: number) {
    this.wanted = Math.min(capacity / 4, LARGEST_HAUL) | 0;
    this.steps = this.wanted * (side === Side.Send ? SENDER_PAUSE : RECEIVER_PAUSE);
  }

  get isDue(): boolean {
    return this.haul > 1 && this.haul < this.wanted && hasManyCores();
  }

  pause(): void {
    this.haul = 0;
    idle(this.steps);
  }
}
