/** Decides how many threads a pool needs, between its `size` and its `maxSize`. */
import type { Settings } from "./options.js";

/** A thread with room for more async calls may still be computing. If calls stay queued this long, the pool grows. */
const BACKLOG_MS = 50;
/** The need for threads is sampled this many times in an `idleTimeout`. */
const SAMPLES = 8;
const SHORTEST_SAMPLE_MS = 5;

export class Demand {
  private readonly settings: Settings;
  /** The most threads that were needed at once since the last sample. */
  private peak = 0;
  /** At index `n`: when more than `n` threads were last needed. */
  private readonly neededAt: number[] = [];
  /** Since when every check has found a *backlog*: calls that are queued although every thread is serving. */
  private backlogSince: number | undefined = undefined;

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** Records that `calls` calls are queued or running, and returns how many threads they need. */
  note(calls: number): number {
    const { concurrency, maxSize } = this.settings;
    const needed = Math.min(Math.max(Math.ceil(calls / concurrency), Math.sign(calls)), maxSize);
    if (needed > this.peak) this.peak = needed;
    return needed;
  }

  /** How many threads the pool should have now, given that it has `threads`. See `backlogSince` for `hasBacklog`. */
  wanted(now: number, threads: number, calls: number, hasBacklog: boolean): number {
    const { size, maxSize, idleTimeout } = this.settings;
    this.backlogSince = hasBacklog ? (this.backlogSince ?? now) : undefined;
    const isOverdue = now - (this.backlogSince ?? now) >= BACKLOG_MS;
    if (isOverdue) this.backlogSince = undefined;
    const needed = Math.max(this.note(calls), hasBacklog ? threads + Number(isOverdue) : 0);
    this.neededAt.length = Math.max(this.neededAt.length, needed, this.peak);
    this.neededAt.fill(now, 0, Math.max(needed, this.peak));
    this.peak = needed;
    let kept = threads;
    while (kept > needed && !(now - this.neededAt[kept - 1] < idleTimeout)) kept--;
    return Math.min(Math.max(size, needed, kept), maxSize);
  }

  /** The milliseconds after which to call `wanted` again. */
  nextCheckMs(threads: number, calls: number): number {
    const { size, maxSize, idleTimeout, concurrency } = this.settings;
    const sampleMs = threads > size ? Math.max(idleTimeout / SAMPLES, SHORTEST_SAMPLE_MS) : Infinity;
    return threads < maxSize && calls > 0 && concurrency > 1 ? Math.min(sampleMs, BACKLOG_MS / 2) : sampleMs;
  }
}
