/**
 * An *alarm* is a timeout of any length that never fires early. It uses the global `setTimeout`, so fake timers can
 * drive it.
 */
import { platform } from "#platform";

const LONGEST_TIMEOUT = 2 ** 31 - 1;
/** Timers count whole milliseconds, so a real one may fire up to about this early. */
const GRAIN_MS = 2;

/** Calls `fire` at the time `at`. Returns the function that cancels it. */
export function setAlarm(at: number, keepsAlive: boolean, fire: () => void): () => void {
  // Both are read now, in case a test runner replaces the globals before the alarm is cancelled.
  const [set, clear] = [setTimeout, clearTimeout];
  let timeout: ReturnType<typeof setTimeout>;
  const start = (ms: number): void => {
    timeout = set(() => fired(ms), Math.min(Math.ceil(ms), LONGEST_TIMEOUT));
    if (!keepsAlive) (timeout as { unref?: () => void }).unref?.();
  };
  const fired = (ms: number): void => {
    if (ms > LONGEST_TIMEOUT) return start(ms - LONGEST_TIMEOUT);
    // A timer that fires far too early is a fake one, so the alarm fires too. One that is slightly early may be real
    // or fake, so the remaining time is waited out in turns of the event loop, which no test runner fakes.
    if (at - platform.now() > GRAIN_MS) fire();
    else void fireOnTime();
  };
  let isCancelled = false;
  const fireOnTime = async (): Promise<void> => {
    while (!isCancelled && platform.now() < at) await platform.nextTurn();
    if (!isCancelled) fire();
  };
  start(Math.max(at - platform.now(), 0));
  return () => {
    isCancelled = true;
    clear(timeout);
  };
}
