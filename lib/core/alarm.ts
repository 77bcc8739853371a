/** A timeout of any length that never fires early. It uses the global `setTimeout`, so fake timers can drive it. */
import { platform } from "#platform";

const LONGEST_TIMEOUT = 2 ** 31 - 1;
/** Timers count whole milliseconds, so a real one may fire up to about this early. */
const GRAIN_MS = 2;

const setTimeoutAtLoad = globalThis.setTimeout;

/** Calls `ring` at the time `at`. Returns the function that cancels it. */
export function setAlarm(at: number, keepsAlive: boolean, ring: () => void): () => void {
  // Kept as a pair, in case a test runner swaps the globals meanwhile.
  const [set, clear] = [setTimeout, clearTimeout];
  let timeout: ReturnType<typeof setTimeout>;
  const arm = (ms: number): void => {
    timeout = set(() => fired(ms), Math.min(Math.ceil(ms), LONGEST_TIMEOUT));
    if (!keepsAlive) (timeout as { unref?: () => void }).unref?.();
  };
  const fired = (ms: number): void => {
    if (ms > LONGEST_TIMEOUT) return arm(ms - LONGEST_TIMEOUT);
    // A real timer gets the rest of its time. A fake one is believed.
    const left = at - platform.now();
    if (left > 0 && left <= GRAIN_MS && set === setTimeoutAtLoad) arm(left);
    else ring();
  };
  arm(Math.max(at - platform.now(), 0));
  return () => clear(timeout);
}
