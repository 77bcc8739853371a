/** The async driver: it turns an operation's end into a promise, and lets signals and timers end it early. It never sleeps. */
import { guarded } from "../channels/overflow.js";
import { RetryLimit } from "../channels/retry.js";
import { sleepAsync } from "../platform/sleep.js";
import { Side } from "../protocols/header.js";
import { clock } from "../waiting/clock.js";
import { RETRY_MS, Status } from "../waiting/wait-queue.js";
import type { Operation } from "../waiting/operation.js";
import { setAlarm } from "./alarm.js";
import { WaitLimits } from "./wait-limits.js";
import { listen } from "./listen.js";
import { deferred, paced, pacedRejection } from "./pace.js";
import { onEmptyPoll } from "./poll.js";
import { cancelOnAbort, onTimer, startTimer } from "./signals.js";

type Undo = () => void;

/** Gives the caller's result of an operation that is over, or throws its error. It does not use the channel. */
export type Read<R> = (operation: Operation) => R;

export const resultOf: Read<unknown> = (operation) => operation.outcome().result();

/** Runs an operation to its end. May throw if that is at once. */
export function awaitOperation<R>(operation: Operation, limits: WaitLimits, read: Read<R>): Promise<R> {
  const side = operation.isSelect ? Side.Recv : (operation.first?.endpoint?.side ?? Side.Recv);
  const { hasExpired } = limits;
  const status = hasExpired ? operation.poll() : operation.start();
  if (hasExpired && status === Status.Blocked) {
    operation.timeOut();
    onEmptyPoll();
  }
  if (operation.isDone && operation.hasSucceeded) return paced(read(operation), side);
  let isDisowned = false;
  const { promise, settle } = deferred(side, () => (isDisowned ? (undefined as R) : read(operation)));
  operation.whenDone(settle);
  if (operation.isDone) return promise;
  try {
    guarded(startWaiting, operation);
    if (!operation.isDone && limits !== WaitLimits.NONE) enforce(operation, limits);
  } catch (error) {
    operation.failure = () => error;
    operation.isAbandoned = true;
    try {
      operation.cancel(operation.failure);
    } catch {
      // The stack is still full, so nothing is sure to settle the promise. The caller gets the overflow instead, and
      // the promise must not reject unheard when mending ends the operation.
      isDisowned = true;
      throw error;
    }
  }
  return promise;
}

function startWaiting(operation: Operation): void {
  operation.wait();
  if (operation.isDone) return;
  for (let arm = operation.first; arm; arm = arm.sibling) if (arm.await()) listen();
  if (operation.dueAt !== Infinity) operation.whenDone(serveWhenDue(operation));
}

/** For an async method, which must reject rather than throw. */
export function rejecting<R>(call: () => Promise<R>): Promise<R> {
  try {
    return call();
  } catch (error) {
    return pacedRejection(error);
  }
}

/** On a shared channel, the handle decides whether the thread stays alive. Otherwise a timer does, as any would. */
function timersKeepAlive({ first }: Operation): boolean {
  for (let arm = first; arm; arm = arm.sibling) {
    if (arm.endpoint && !(arm.endpoint.channel.isLocal && arm.endpoint.isRefed)) return false;
  }
  return true;
}

function enforce(operation: Operation, { signal, deadline, timer }: WaitLimits): void {
  if (signal) operation.whenDone(cancelOnAbort(operation, signal));
  if (deadline !== Infinity)
    operation.whenDone(setAlarm(deadline, timersKeepAlive(operation), () => expire(operation)));
  if (!timer) return;
  const { promise, stop } = startTimer(timer);
  operation.whenDone(stop);
  operation.whenDone(onTimer(operation, promise, () => expire(operation)));
}

/** Time is up, but an operation that is ready beats that. If another thread is in the way, it takes a moment to tell. */
function expire(operation: Operation, pause = RETRY_MS): void {
  if (operation.isDone) return;
  if (operation.poll() !== Status.Busy || 2 * pause > RetryLimit.Short) operation.timeOut();
  else void sleepAsync(pause).then(() => expire(operation, 2 * pause));
}

/** Another operation may take a tick first, and then this one waits for the next. */
function serveWhenDue(operation: Operation): Undo {
  let cancel: Undo | undefined;
  const arm = (): void => {
    const { dueAt } = operation;
    if (operation.isDone || dueAt === Infinity) return;
    cancel = setAlarm(dueAt, timersKeepAlive(operation), () => {
      clock.asOf(dueAt, () => operation.serveTimers());
      arm();
    });
  };
  arm();
  return () => cancel?.();
}
