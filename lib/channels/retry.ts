/**
 * Retries a step that another thread has made busy. That thread may be descheduled, or dead and not yet reaped. These
 * functions sleep, so only synchronous calls may use them.
 */
import { platform } from "#platform";
import { canBlock, sleep } from "../platform/sleep.js";
import { spinUntil } from "../platform/spin.js";
import { scanForDeadThreads } from "../protocols/dead-threads.js";
import { directories } from "./directory.js";

/** How long to keep retrying, in milliseconds. */
export const enum RetryLimit {
  /** The caller has a fallback. */
  Short = 20,
  /** The caller needs a definite result. The limit only keeps it from hanging. */
  Long = 2000,
}

const NAP_MS = 0.05;

/** Repeats `attempt` until it succeeds or `limit` has passed, and scans for dead threads meanwhile. */
export function retryUntil(attempt: () => boolean, limit: RetryLimit): boolean {
  const start = platform.now();
  for (let waited = 0, nextScan = 4; waited < limit; waited = platform.now() - start) {
    if (canBlock()) sleep(Math.max(NAP_MS, waited / 8));
    if (waited >= nextScan) {
      for (const { member } of directories) scanForDeadThreads(member);
      nextScan *= 2;
    }
    if (attempt()) return true;
  }
  return false;
}

export const retryBriefly = (attempt: () => boolean): boolean =>
  spinUntil(attempt) || retryUntil(attempt, RetryLimit.Short);
