/**
 * Spreads async calls evenly. The first thread to wake could otherwise take a whole burst, and then run on one core
 * whatever those calls do after their first `await`. So a thread leaves the next call to one that has clearly fewer.
 */
import { platform } from "#platform";
import type { Loads } from "./loads.js";

/** How long a queued call is left to a thread that has no calls, which only has to wake up. */
const IDLE_PEER_MS = 15;
/** The same for a thread that has some, and so may be computing. */
const BUSY_PEER_MS = 2;
/** While nothing is queued: how often to check that an idle thread is not stuck in something else. */
const CHECK_MS = 50;

export class Balance {
  private readonly loads: Loads;
  private readonly row: number;
  /** For each row that was waited for in vain: its count of changes then. It is passed over until that has moved. */
  private readonly stalled = new Map<number, number>();
  /** The row that a queued call has been left to, with its count of changes and the time. */
  private awaited: { readonly row: number; readonly changes: number; readonly since: number } | undefined = undefined;

  constructor(loads: Loads, row: number) {
    this.loads = loads;
    this.row = row;
  }

  /** For a thread with `running` calls: gives a promise of the time to ask again, or undefined if it may take a call. */
  delay(running: number, isCallQueued: boolean): Promise<unknown> | undefined {
    const { loads } = this;
    const row = loads.lightest(this.isCandidate);
    const theirs = row < 0 ? running : loads.running(row);
    // The margin spares threads that have many calls from taking them strictly in turn.
    if (running <= theirs + (theirs >> 2) || !isCallQueued) {
      this.awaited = undefined;
      return theirs === 0 ? loads.nextChange(CHECK_MS) : undefined;
    }
    const [now, changes] = [platform.now(), loads.changes(row)];
    if (this.awaited?.row !== row || this.awaited.changes !== changes) this.awaited = { row, changes, since: now };
    const left = this.awaited.since + (theirs === 0 ? IDLE_PEER_MS : BUSY_PEER_MS) - now;
    if (left > 0) return loads.nextChange(left);
    this.stalled.set(row, changes);
    return this.delay(running, true);
  }

  private readonly isCandidate = (row: number): boolean =>
    row !== this.row && this.stalled.get(row) !== this.loads.changes(row);
}
