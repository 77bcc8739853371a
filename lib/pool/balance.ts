/**
 * Spreads async calls evenly among a pool's threads. Otherwise the first thread to wake could take a whole burst, and
 * everything that those calls do after their first `await` would run on one core. So a thread leaves the next call to
 * one that has clearly fewer calls running.
 */
import { platform } from "#platform";
import type { Loads } from "./loads.js";

/** How long a queued call is left to a thread that has no calls, which only has to wake up. */
const IDLE_PEER_MS = 15;
/** The same for a thread that has calls running, and so may be computing. */
const BUSY_PEER_MS = 2;
/** While no call is queued, how often to check that an idle thread is not stuck in other work. */
const CHECK_MS = 50;

export class Balance {
  private readonly loads: Loads;
  private readonly row: number;
  /**
   * The rows of threads that did not take a call that was left to them, each with its count of changes at that time.
   * Such a row is skipped until its count changes.
   */
  private readonly stalled = new Map<number, number>();
  /** The row that a queued call has been left to, with its count of changes and the time when the wait began. */
  private awaited: { readonly row: number; readonly changes: number; readonly since: number } | undefined = undefined;

  constructor(loads: Loads, row: number) {
    this.loads = loads;
    this.row = row;
  }

  /**
   * Returns undefined if this thread, with `running` calls, may take another. Otherwise it returns a promise that
   * resolves when it is time to ask again.
   */
  delay(running: number, isCallQueued: boolean): Promise<unknown> | undefined {
    const { loads } = this;
    const row = loads.lightest(this.isCandidate);
    const theirs = row < 0 ? running : loads.running(row);
    // The margin of a quarter means that threads with many calls need not take them in strict rotation.
    if (running <= theirs + (theirs >> 2) || !isCallQueued) {
      this.awaited = undefined;
      return theirs === 0 ? loads.nextChange(CHECK_MS) : undefined;
    }
    const now = platform.now();
    const changes = loads.changes(row);
    if (this.awaited?.row !== row || this.awaited.changes !== changes) this.awaited = { row, changes, since: now };
    const left = this.awaited.since + (theirs === 0 ? IDLE_PEER_MS : BUSY_PEER_MS) - now;
    if (left > 0) return loads.nextChange(left);
    this.stalled.set(row, changes);
    return this.delay(running, true);
  }

  private readonly isCandidate = (row: number): boolean =>
    row !== this.row && this.stalled.get(row) !== this.loads.changes(row);
}
