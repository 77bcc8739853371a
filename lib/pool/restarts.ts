/** Decides when a thread that has died is replaced. */
import type { ChannelError } from "../errors.js";
import type { Supervised } from "./supervised.js";

/** The pause before a restart doubles with each death. It is reset once a thread has served for `LONGEST_PAUSE_MS`. */
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;
/**
 * A thread that dies during a call was most likely killed by that call, so the calls behind it should not wait long.
 */
const LONGEST_PAUSE_AFTER_CALL_MS = 80;

/** After this many failed starts in a row, calls fail rather than wait, and the pool tries only once a second. */
export const MOST_FAILED_STARTS = 6;
export const SLOW_RETRY_MS = 1000;

/** The codes of errors that mean that the system ran short of a resource, and not that the module is at fault. */
const SHORTAGES = ["ERR_WORKER_INIT_FAILED", "ERR_CHANNEL_LIMIT", "EMFILE", "ENFILE", "EAGAIN", "ENOMEM"];

/** A place is *exhausted* if its threads have failed to start so often that calls should not wait for it. */
export const isExhausted = ({ state, failedStarts }: Supervised): boolean =>
  state === "failed" || failedStarts >= MOST_FAILED_STARTS;

/** Whether the thread threw, for a reason that trying again is unlikely to change. */
export const isFaultOfModule = (death: ChannelError): boolean =>
  "cause" in death && !SHORTAGES.includes(String((Object(death.cause) as { code?: unknown }).code));

/** The pause before the next start. `servedMs` is how long the thread served, or undefined if it never got ready. */
export function nextPause({ pauseMs }: Supervised, servedMs: number | undefined, wasInCall: boolean): number {
  const doubled = pauseMs === 0 || (servedMs ?? 0) >= LONGEST_PAUSE_MS ? FIRST_PAUSE_MS : 2 * pauseMs;
  return Math.min(doubled, wasInCall ? LONGEST_PAUSE_AFTER_CALL_MS : LONGEST_PAUSE_MS);
}
