/**
 * Sends the items that a handler yields on the channel of its stream. The loop is written once for both kinds of
 * server, as a generator that yields each promise that it has to wait for. Under a blocking server it never yields.
 */
import { SENT } from "../channels/channel.js";
import type { Message } from "../channels/message.js";
import { awaitOperation, resultOf } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { ignoringErrors } from "../drivers/iteration.js";
import { owedTurn } from "../drivers/pace.js";
import { sendNow } from "../drivers/send.js";
import { WaitLimits, isThenable } from "../drivers/wait-limits.js";
import { DisconnectedError } from "../errors.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { SendArm } from "../waiting/transfer.js";
import { closeHandlesIn } from "./handles.js";
import type { IncomingCall } from "./incoming-call.js";
import type { Items, Step } from "./iterables.js";

/** What the loop needs of a job. */
interface StreamJob extends IncomingCall {
  readonly server: { readonly isBlocking: boolean };
  encode(value: unknown): Message;
  refusePromise(promise: unknown): Error;
}

type Steps<R = void> = Generator<PromiseLike<unknown>, R, unknown>;

/** Returns a promise unless it has finished at once. It fails with the source's error, or if the call is cancelled. */
export function writeStream(job: StreamJob, items: Items, output: Endpoint): Promise<void> | undefined {
  const steps = writeAll(job, items, output);
  const first = steps.next();
  return first.done ? undefined : awaitSteps(steps, first);
}

async function awaitSteps(steps: Steps, step: ReturnType<Steps["next"]>): Promise<void> {
  while (!step.done) {
    let value: unknown;
    try {
      value = await step.value;
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(value);
  }
}

function* writeAll(job: StreamJob, items: Items, output: Endpoint): Steps {
  try {
    for (;;) {
      if (job.isCancelled) throw callerGone();
      const next = items.next();
      const step = isThenable(next) ? ((yield unlessCancelled(job, next)) as Step) : next;
      if (step.done) return closeHandlesIn(step.value);
      yield* send(job, output, step.value);
    }
  } finally {
    // Releasing a source that has ended does nothing, except that it closes a receiver. Any other is left because of
    // an error, which an error of its clean-up must not hide.
    let released: unknown;
    const cleanUp = ignoringErrors(() => {
      released = items.release();
      return released;
    });
    if (isThenable(released) && !job.server.isBlocking) yield cleanUp;
  }
}

const callerGone = (): Error => new DisconnectedError("The caller has gone.");

/** A source may be silent for ever, so a cancellation must end the wait for its next item. */
function unlessCancelled(job: StreamJob, next: PromiseLike<Step>): Promise<Step> {
  if (job.server.isBlocking) throw job.refusePromise(next);
  return new Promise((resolve, reject) => {
    next.then((step) => (job.isCancelled ? closeHandlesIn(step) : resolve(step)), reject);
    job.onCancel = () => reject(callerGone());
    job.watch();
    if (job.isCancelled) reject(callerGone());
  });
}

function* send(job: StreamJob, output: Endpoint, value: unknown): Steps {
  const message = job.encode([value]);
  try {
    output.open();
    let waiting: Promise<unknown> | undefined;
    if (sendNow(output, message.checkAttachments(), true) === SENT) {
      waiting = job.server.isBlocking ? undefined : owedTurn();
    } else {
      const operation = new Operation([new SendArm(output, undefined, message.keep())]);
      if (job.server.isBlocking) block(operation, WaitLimits.NONE).result();
      else waiting = awaitOperation(operation, WaitLimits.NONE, resultOf);
    }
    if (waiting) yield waiting;
  } catch (error) {
    if (error instanceof DisconnectedError) job.cancel();
    closeHandlesIn(value);
    throw error;
  }
}
