/** The async driver: it turns an operation's end into a promise, and lets signals and timers end it early. */
import { Side } from "../shared/header.js";
import { setAlarm } from "./alarm.js";
import type { Arm } from "./arm.js";
import { begin } from "./begin.js";
import { cancelOnAbort, expireOnTimer, startTimer } from "./cancellers.js";
import { Urge } from "./channel.js";
import { clock } from "./clock.js";
import { Limits } from "./limits.js";
import { listen } from "./listen.js";
import type { Operation } from "./operation.js";
import { paced, pacedRejection, settleInOrder } from "./pace.js";

type Undo = () => void;

/** Runs an operation to its end, and gives what `read` makes of the arm that happened. May throw if that is at once. */
export function awaitOperation<R>(operation: Operation, limits: Limits, read: (arm: Arm) => R): Promise<R> {
  const side = operation.urge === Urge.Wait ? (operation.arms[0].endpoint?.side ?? Side.Recv) : Side.Recv;
  if (begin(operation, limits)) return paced(read(operation.outcome()), side);
  return new Promise((resolve, reject) => {
    const undo: Undo[] = [];
    for (const arm of operation.arms) arm.endpoint?.await(1);
    operation.onDone = () => {
      for (const arm of operation.arms) arm.endpoint?.await(-1);
      for (const step of undo) step();
      try {
        const result = read(operation.outcome());
        settleInOrder(() => resolve(result), side);
      } catch (error) {
        settleInOrder(() => reject(error), side);
      }
    };
    listen();
    if (operation.dueAt !== Infinity) undo.push(pollWhenDue(operation));
    if (limits !== Limits.NONE) enforce(operation, limits, undo);
  });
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
const timersKeepAlive = (operation: Operation): boolean =>
  operation.arms.every(({ endpoint }) => !endpoint || (endpoint.channel.isLocal && endpoint.isRefed));

function enforce(operation: Operation, { signal, deadline, timer }: Limits, undo: Undo[]): void {
  try {
    if (signal) undo.push(cancelOnAbort(operation, signal));
    if (deadline !== Infinity) undo.push(setAlarm(deadline, timersKeepAlive(operation), () => operation.expire()));
    if (!timer) return;
    const { promise, stop } = startTimer(timer);
    const steps = [stop, expireOnTimer(operation, promise)];
    // A timer function is the program's code, and may have ended the operation.
    if (operation.isDone) for (const step of steps) step();
    else undo.push(...steps);
  } catch (error) {
    operation.cancel(error);
  }
}

/** Another operation may take a tick first, and then this one waits for the next. */
function pollWhenDue(operation: Operation): Undo {
  let cancel: Undo | undefined;
  const arm = (): void => {
    const { dueAt } = operation;
    if (operation.isDone || dueAt === Infinity) return;
    cancel = setAlarm(dueAt, timersKeepAlive(operation), () => {
      clock.asOf(dueAt, () => operation.poll());
      arm();
    });
  };
  arm();
  return () => cancel?.();
}
