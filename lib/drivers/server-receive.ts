/**
 * Receiving for a server, which must be able to run a request as soon as it has taken it.
 *
 * An ordinary async receive can take a message while its thread is blocked in another call. The request would then be
 * stuck on that thread, although another one may be idle.
 */
import { isMessage } from "../channels/channel.js";
import { Operation } from "../waiting/operation.js";
import { RecvArm, type RecvEndpoint } from "../waiting/receiver.js";
import { canRunNext, fromEmptyStack, runNext } from "../waiting/schedule.js";
import { Status } from "../waiting/wait-queue.js";
import { startWaiting } from "./async.js";
import { owedTurn } from "./pace.js";

const NEXT_MICROTASK = Promise.resolve();

/**
 * If a message is ready while the program's code is on the stack, this arm ends without taking it. Leaving the wait
 * queue passes the wake-up on to another thread, and lets this thread's other receives go ahead.
 */
class ServerArm extends RecvArm {
  hasDeclined = false;

  override get acceptsPeers(): boolean {
    return false;
  }

  override attempt(): Status {
    if (canRunNext) return super.attempt();
    this.hasDeclined = this.looksReady();
    return this.hasDeclined ? Status.Done : Status.Blocked;
  }

  override won(): void {
    if (!this.hasDeclined) super.won();
  }
}

/**
 * Waits for one message, and calls `onMessage` straight after taking it. If the receive fails, it calls `onError`
 * with the error that `recv` would reject with. Both are called from an empty stack, never during this call, and
 * must not throw.
 *
 * On a rendezvous it posts no offer, so a `trySend` does not see it as a waiting receiver.
 *
 * @returns A function that cancels the receive. After that call nothing is taken, and neither callback is called.
 */
export function receiveForServer(
  endpoint: RecvEndpoint,
  onMessage: (message: unknown) => void,
  onError: (error: unknown) => void,
): () => void {
  let isCancelled = false;
  let operation: Operation | undefined;

  const begin = (): void => {
    if (isCancelled) return;
    let step;
    try {
      step = endpoint.take(true);
    } catch (error) {
      return onError(error);
    }
    if (isMessage(step)) return onMessage(step);
    operation = new Operation([new ServerArm(endpoint)], step);
    operation.whenDone(ended);
    fromEmptyStack(wait);
  };

  const wait = (): void => {
    const pending = operation as Operation;
    if (pending.start() !== Status.Done) startWaiting(pending);
  };

  const ended = (): void => {
    if (canRunNext) runNext(deliver);
    else void NEXT_MICROTASK.then(deliver);
  };

  const deliver = (): void => {
    const done = operation as Operation;
    if (isCancelled) return;
    if ((done.first as ServerArm).hasDeclined) return beginSoon();
    let message;
    try {
      message = done.outcome().result();
    } catch (error) {
      return onError(error);
    }
    onMessage(message);
  };

  const beginSoon = (): void => void (owedTurn() ?? NEXT_MICROTASK).then(begin);

  beginSoon();
  return () => {
    isCancelled = true;
    operation?.cancel(() => undefined);
  };
}
