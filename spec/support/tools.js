// Small tools for tests. They are plain JavaScript, so that threads can load them without a compiler.
import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { adopt, unbounded, bounded, sleepBlocking } from "crosslane";
import "./expect-checked.js";

export { nextTurn };

export const range = (length) => Array.from({ length }, (_, index) => index);

export const channelOf = (capacity, options) =>
  capacity === Infinity ? unbounded(options) : bounded(capacity, options);

/** Has a shared channel act as it does once another thread has had a handle of it. */
export function exposed(pair) {
  adopt(pair[0].clone().transfer()).close();
  return pair;
}

/** Converts an async handle to the given mode. */
export const inMode = (mode, handle) => (mode === "blocking" ? handle.intoBlocking() : handle);

export const closeAll = (...handles) => handles.flat(Infinity).forEach((handle) => handle.close());

/** Follows a promise, in an object that gains `value` or `error`, and `isSettled`. */
export function tracked(promise) {
  const outcome = { isSettled: false };
  outcome.settled = promise.then(
    (value) => Object.assign(outcome, { isSettled: true, value }),
    (error) => Object.assign(outcome, { isSettled: true, error }),
  );
  return outcome;
}

/** Waits for a condition, for which there is no event, by looking once in each turn of the event loop. */
export async function until(condition, ms = 30_000) {
  for (const start = performance.now(); !(await condition()); await new Promise((resolve) => setTimeout(resolve))) {
    assert(performance.now() - start < ms, `Gave up waiting for ${condition}`);
  }
}

/** The error of a promise, or of a call that throws or rejects. */
export async function failure(action) {
  try {
    await (typeof action === "function" ? action() : action);
  } catch (error) {
    return error;
  }
  assert.fail("Expected a failure");
}

export const codeOf = async (action) => (await failure(action)).code;

/** Receives until the end, from either kind of handle. A cut-off gives its `error`. */
export async function drained(rx) {
  const values = [];
  try {
    for await (const value of rx) values.push(value);
    return { values };
  } catch (error) {
    return { values, error };
  }
}

export async function collect(rx) {
  const { values, error } = await drained(rx);
  if (error) throw error;
  return values;
}

/** Collects garbage, and lets finalizers run. A new handle is left to the collector only after two turns. */
export async function collectGarbage() {
  for (let pass = 0; pass < 5; pass++) {
    globalThis.gc();
    await nextTurn();
  }
}

/** Read straight after a collection: later, the figure includes whatever is left of the page that V8 allocates from. */
async function heapInUse() {
  await collectGarbage();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** How many bytes of heap `work` leaves behind. */
export async function heapGrowth(work) {
  const before = await heapInUse();
  await work();
  return (await heapInUse()) - before;
}

/** The messages of the process warnings that `work` sets off. */
export async function warningsOf(work) {
  const warnings = [];
  const record = (warning) => warnings.push(warning.message);
  process.on("warning", record);
  await work();
  await nextTurn();
  process.off("warning", record);
  return warnings;
}

/** Keeps a thread busy until it is terminated. */
export function hang() {
  // Deno cannot stop a blocked thread, so it has to be where the library can.
  if (process.versions.deno) sleepBlocking(Infinity);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

/** How many times `work` calls `method` of `owner`. */
export function callsOf(owner, method, work) {
  const original = owner[method];
  let calls = 0;
  owner[method] = function (...args) {
    calls++;
    return original.apply(this, args);
  };
  try {
    work();
  } finally {
    owner[method] = original;
  }
  return calls;
}

/**
 * Makes a pool take the worker's event loop for asleep, as it does when the loop wakes just after the pool has looked.
 */
export function seemAsleep(worker) {
  let idle = 0;
  worker.performance.eventLoopUtilization = () => ({ idle: idle++ });
}
