/**
 * Lets abort signals and timer promises end waiting operations. However many operations share one, it gets one listener
 * or one reaction, and an operation that has ended leaves nothing on it.
 */
import { platform } from "#platform";
import { describe } from "../errors.js";
import { fromProgram } from "./own-errors.js";
import { type AbortSignalLike, type Timer, abortReason, isThenable } from "./wait-limits.js";

type Undo = () => void;

/** A wait that a signal or a timer can end: an operation on channels, or a call. */
export interface Cancellable {
  readonly isDone: boolean;
  cancel(failure: () => unknown): void;
}

const bySignal = new WeakMap<
  AbortSignalLike,
  { readonly operations: Set<Cancellable>; readonly stopListening: Undo }
>();

export function cancelOnAbort(operation: Cancellable, signal: AbortSignalLike): Undo {
  let watch = bySignal.get(signal);
  if (!watch) {
    const operations = new Set<Cancellable>();
    const stopListening = platform.onAbort(signal, () => {
      const reason = abortReason(signal);
      // Newest first. Otherwise the front operation would leave its queue, and the next, also aborted, would be served.
      for (const each of [...operations].reverse()) each.cancel(() => reason);
    });
    watch = { operations, stopListening };
    bySignal.set(signal, watch);
  }
  const { operations, stopListening } = watch;
  operations.add(operation);
  return () => {
    if (!operations.delete(operation) || operations.size > 0) return;
    bySignal.delete(signal);
    stopListening();
  };
}

/**
 * A reaction cannot be removed from a promise. So each promise gets only one, which ends the operations that are still
 * waiting when it settles.
 */
const byPromise = new WeakMap<PromiseLike<unknown>, Map<Cancellable, () => void>>();

/** Calls `expire` if `promise` is fulfilled, and cancels `operation` if it is rejected. */
export function onTimer(operation: Cancellable, promise: PromiseLike<unknown>, expire: () => void): Undo {
  const operations = byPromise.get(promise) ?? watchPromise(promise);
  operations.set(operation, expire);
  return () => operations.delete(operation);
}

function watchPromise(promise: PromiseLike<unknown>): Map<Cancellable, () => void> {
  const operations = new Map<Cancellable, () => void>();
  const endAll = (end: (operation: Cancellable, expire: () => void) => void): void => {
    byPromise.delete(promise);
    for (const [operation, expire] of [...operations]) if (!operation.isDone) end(operation, expire);
  };
  byPromise.set(promise, operations);
  Promise.resolve(promise).then(
    () => endAll((_, expire) => expire()),
    (error: unknown) => endAll((operation) => operation.cancel(() => fromProgram(error))),
  );
  return operations;
}

/** Returns a timer's promise, calling the timer if it is a function. `stop` aborts the signal that the function got. */
export function startTimer(timer: Timer): { promise: PromiseLike<unknown>; stop: Undo } {
  if (typeof timer !== "function") return { promise: timer, stop: () => undefined };
  const controller = new AbortController();
  const promise = timer(controller.signal);
  if (!isThenable(promise)) throw new TypeError(`A timer function must return a promise, not ${describe(promise)}.`);
  // Abort listeners are the program's code, which must not run while wait queues are being served.
  return { promise, stop: () => void Promise.resolve().then(() => controller.abort()) };
}
