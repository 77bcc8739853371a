/** A *runaway* is a call of a pool that was cancelled, but whose handler is still running. */
import { platform } from "#platform";
import type { Settings } from "./options.js";
import type { PoolCall } from "./pool-call.js";
import { warn } from "./warnings.js";

/** If there is no `killAfter`, the pool warns once runaways have occupied every thread for this long. */
const WARN_AFTER_MS = 5000;

const isRunning = ({ threadId }: PoolCall): boolean => threadId >= 0;

export class Runaways {
  /** Oldest first. Some may have ended since the last check. */
  private calls: PoolCall[] = [];
  /** How many were running at the last check. */
  private lastCount = 0;
  private hasWarned = false;
  private readonly settings: Settings;

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** An upper bound on `count` that is quicker to read. */
  get length(): number {
    return this.calls.length;
  }

  get count(): number {
    this.calls = this.calls.filter(isRunning);
    return (this.lastCount = this.calls.length);
  }

  /** Returns the milliseconds after which to call `overdue` and `review`. */
  add(call: PoolCall): number {
    call.cancelledAt = platform.now();
    // Pruning the list only when it has doubled keeps the cost of cancelling many calls linear.
    if (this.calls.push(call) > 2 * this.lastCount) void this.count;
    return this.limit;
  }

  /** The runaways that have passed `killAfter`, whose threads are to be terminated. */
  overdue(): PoolCall[] {
    const cancelledBy = platform.now() - this.settings.killAfter;
    return this.calls.filter(({ cancelledAt }) => cancelledAt <= cancelledBy);
  }

  /**
   * Forgets the runaways on killed threads, and warns if the others occupy every thread in `serving`. Returns the
   * milliseconds until the next runaway reaches its limit.
   */
  review(serving: readonly number[], isKilled: (threadId: number) => boolean): number {
    const now = platform.now();
    this.calls = this.calls.filter(({ threadId }) => threadId >= 0 && !isKilled(threadId));
    const old = this.calls.filter(({ cancelledAt }) => now - cancelledAt >= this.limit);
    const isHeld = (id: number): boolean => old.some(({ threadId }) => threadId === id);
    if (this.settings.killAfter === Infinity && serving.length > 0 && serving.every(isHeld)) this.warnOnce(old[0]);
    const next = this.calls.at(this.settings.killAfter === Infinity ? old.length : 0);
    return next ? Math.max(next.cancelledAt + this.limit - now, 0) : Infinity;
  }

  private get limit(): number {
    const { killAfter } = this.settings;
    return killAfter === Infinity && !this.hasWarned ? WARN_AFTER_MS : killAfter;
  }

  private warnOnce({ name }: PoolCall): void {
    this.hasWarned = true;
    const problem =
      `Every thread has been running a cancelled call, such as one of ${JSON.stringify(name)}, for ` +
      `${WARN_AFTER_MS / 1000} s. Have the handler check this.isCancelled, or set the option killAfter to have such ` +
      "a thread terminated and replaced.";
    warn(this.settings.name, problem, "ERR_CHANNEL_TIMEOUT");
  }
}
