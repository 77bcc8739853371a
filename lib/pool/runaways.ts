/** A *runaway* is a call of a pool that was cancelled, but whose handler is still running. */
import { platform } from "#platform";
import type { PoolCall } from "./pool-call.js";

/** Reading `count` checks each runaway only if there are at most this many. Otherwise it relies on the last sweep. */
const MOST_CHECKED = 64;

export interface Runaway {
  readonly call: PoolCall;
  readonly cancelledAt: number;
}

/** Nothing tells the caller when such a handler returns, so the supervisor sweeps the list while it is not empty. */
export class Runaways {
  /** Oldest first. Some may have ended since the last sweep. */
  private all: Runaway[] = [];

  /** An upper bound on `count` that is quicker to read. */
  get length(): number {
    return this.all.length;
  }

  get count(): number {
    return this.all.length > MOST_CHECKED ? this.all.length : this.all.filter(({ call }) => call.threadId >= 0).length;
  }

  add(call: PoolCall): void {
    this.all.push({ call, cancelledAt: platform.now() });
  }

  /**
   * Forgets those that have ended, or whose thread was killed. Returns the oldest on each thread, by its `threadId`.
   */
  sweep(isKilled: (threadId: number) => boolean): Map<number, Runaway> {
    const oldest = new Map<number, Runaway>();
    const running: Runaway[] = [];
    for (const runaway of this.all) {
      const { threadId } = runaway.call;
      if (threadId < 0 || isKilled(threadId)) continue;
      running.push(runaway);
      if (!oldest.has(threadId)) oldest.set(threadId, runaway);
    }
    this.all = running;
    return oldest;
  }
}
