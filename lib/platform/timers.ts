/** Tells the host's timers from a test runner's fake ones, and sets a timer that follows real time under either. */
import { sleepAsync } from "./sleep.js";

/** The longest delay that `setTimeout` takes. */
export const LONGEST_TIMEOUT = 2 ** 31 - 1;
/** A `sleepAsync` cannot be cancelled. This limit keeps those that are no longer needed from piling up. */
const LONGEST_SLEEP_MS = 1000;
const NATIVE_SOURCE = /^function setTimeout\(\) \{\s*\[native code\]/;
const NODE_SOURCE = /^function setTimeout\(callback, after\b[^]*\bnew Timeout\(/;

/** The global `setTimeout` when it was last examined, and the result. */
let examined: unknown;
let isReal = false;

/** Whether the global `setTimeout` is known to follow real time. */
export function areTimersReal(): boolean {
  const { setTimeout } = globalThis;
  if (setTimeout === examined) return isReal;
  // Node's own function is not called, because a stack overflow in it can corrupt Node's timers.
  isReal = NODE_SOURCE.test(String(setTimeout)) || makesRealTimers(setTimeout);
  examined = setTimeout;
  return isReal;
}

function makesRealTimers(setTimeout: typeof globalThis.setTimeout): boolean {
  const timeout: unknown = setTimeout(() => undefined, LONGEST_TIMEOUT);
  clearTimeout(timeout as number);
  // A tracing library may have wrapped Node's function, so there it is known by its result.
  return typeof timeout === "object" ? "_idleStart" in Object(timeout) : NATIVE_SOURCE.test(String(setTimeout));
}

/**
 * Calls `fire` from the event loop after at most about `ms` of real time, and perhaps sooner. It keeps no thread alive.
 * Returns the function that cancels it. Call it only from an empty stack.
 */
export function setRealTimer(ms: number, fire: () => void): () => void {
  if (!areTimersReal()) return setSleepTimer(ms, fire);
  const clear = clearTimeout;
  const timeout = setTimeout(fire, Math.min(Math.max(Math.ceil(ms), 1), LONGEST_TIMEOUT));
  (timeout as { unref?: () => void }).unref?.();
  return () => clear(timeout);
}

function setSleepTimer(ms: number, fire: () => void): () => void {
  let isCancelled = false;
  void sleepAsync(Math.min(Math.max(ms, 1), LONGEST_SLEEP_MS)).then(() => {
    if (!isCancelled) fire();
  });
  return () => {
    isCancelled = true;
  };
}
