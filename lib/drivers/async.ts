/**
 * The async driver. It turns an operation into a promise, and lets signals and timers end it early. It never sleeps.
 */
import { platform } from "#platform";
import { guarded } from "../channels/overflow.js";
import { Side } from "../protocols/header.js";
import { RETRY_MS, Status } from "../waiting/wait-queue.js";
import { type Operation, Phase } from "../waiting/operation.js";
import { Deadline } from "../waiting/deadlines.js";
import { WaitLimits } from "./wait-limits.js";
import { enforceLimits } from "./limits.js";
import { listen } from "./listen.js";
import { deferred, paced, pacedRejection, unpaced } from "./pace.js";
import { onEmptyPoll, retryLimitOf } from "./poll.js";

/** Returns the caller's result of an operation that is over, or throws its error. It does not use the channel. */
export type Read<R> = (operation: Operation) => R;

export const resultOf: Read<unknown> = (operation) => operation.outcome().result();

/**
 * Runs an operation to its end. It may throw rather than reject, if the operation ends at once. If `isPaced` is false,
 * no event runs between its end and the settling of the promise.
 */
export function awaitOperation<R>(operation: Operation, limits: WaitLimits, read: Read<R>, isPaced = true): Promise<R> {
  const side = operation.isSelect ? Side.Recv : (operation.first?.endpoint?.side ?? Side.Recv);
  const isLimited = limits !== WaitLimits.NONE;
  if (!isLimited || !limits.hasExpiredAsync) {
    operation.start();
  } else if (operation.poll() === Status.Blocked) {
    operation.timeOut();
    onEmptyPoll();
  }
  if (operation.isDone && operation.hasSucceeded) return (isPaced ? paced : unpaced)(read(operation), side);
  let isDisowned = false;
  const { promise, settle } = deferred(side, () => (isDisowned ? (undefined as R) : read(operation)), isPaced);
  operation.whenDone(settle);
  if (operation.isDone) return promise;
  try {
    guarded(startWaiting, operation);
    if (!operation.isDone && isLimited) enforce(operation, limits);
  } catch (error) {
    operation.failure = () => error;
    if (operation.phase !== Phase.Done) operation.phase = Phase.Abandoned;
    try {
      operation.cancel(operation.failure);
    } catch {
      // The stack is still full, so the promise might never settle. The caller gets the overflow instead, and the
      // promise must not become an unhandled rejection when recovery ends the operation.
      isDisowned = true;
      throw error;
    }
  }
  return promise;
}

/** Makes the operation wait, with the event loop to serve it. */
export function startWaiting(operation: Operation): void {
  operation.wait();
  if (operation.isDone) return;
  for (let arm = operation.first; arm; arm = arm.sibling) if (arm.await()) listen();
}

/** Turns a throw into a rejection, for a method that returns a promise. */
export function rejecting<R>(call: () => Promise<R>): Promise<R> {
  try {
    return call();
  } catch (error) {
    return pacedRejection(error);
  }
}

/** Whether the operation's timers should keep the thread alive. */
export function timersKeepAlive({ first }: Operation): boolean {
  for (let arm = first; arm; arm = arm.sibling) if (!arm.letsTimersKeepAlive) return false;
  return true;
}

function enforce(operation: Operation, limits: WaitLimits): void {
  const retryLimit = retryLimitOf(operation, limits.hasTime);
  const enforcement = enforceLimits(operation, limits, timersKeepAlive(operation), () => expire(operation, retryLimit));
  if (enforcement) operation.whenDone(() => enforcement.cancel());
}

/**
 * Times the operation out, unless it is ready. While the attempt is busy that is not known, so this retries briefly.
 */
export function expire(operation: Operation, retryLimit: number, since = platform.now()): void {
  if (operation.isDone) return;
  if (operation.poll() !== Status.Busy || platform.now() - since >= retryLimit) operation.timeOut();
  else new Deadline(() => expire(operation, retryLimit, since)).setWithin(RETRY_MS);
}
