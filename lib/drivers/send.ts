/** Sending, for both drivers. A send first tries the channel directly, and makes an operation only if that fails. */
import { BLOCKED, BUSY, SENT, type SendStep, type Sink } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { skipsSpin } from "../platform/spin.js";
import { Side } from "../protocols/header.js";
import { isRecordNumber } from "../protocols/queue.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import type { Waiter } from "../waiting/wait-queue.js";
import { Operation } from "../waiting/operation.js";
import { drain } from "../waiting/schedule.js";
import { SendArm } from "../waiting/transfer.js";
import { awaitOperation, resultOf } from "./async.js";
import { block } from "./blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "./wait-limits.js";
import { pacedRejection, pacedVoid } from "./pace.js";
import { attemptOnce, onEmptyPoll } from "./poll.js";

/** The result of `trySend`. If `ok` is false, nothing was sent. */
export type TrySendResult =
  | {
      /** The value was sent. */
      readonly ok: true;
    }
  | {
      /** The value was not sent. */
      readonly ok: false;
      /** `"full"` if a later send may succeed, or `"disconnected"` if none ever will. */
      readonly reason: "full" | "disconnected";
    };

export function pack(endpoint: Endpoint, value: unknown): unknown {
  const message = endpoint.open().pack(value);
  // A getter may have closed the handle.
  endpoint.open();
  return message;
}

function sentNumber({ numberPath, state, waitQueue }: Endpoint, value: unknown): boolean {
  if (!isRecordNumber(value) || numberPath === undefined) return false;
  return state === State.Open && waitQueue.first === undefined && numberPath.sendNumber(value);
}

/** Call it after `pack`. It does nothing if a getter has closed the handle. */
function sentInline({ inlinePath, state, waitQueue }: Endpoint, message: unknown): boolean {
  return (
    inlinePath !== undefined && state === State.Open && waitQueue.first === undefined && inlinePath.sendInline(message)
  );
}

const sendStep = (channel: Sink, message: unknown): SendStep => channel.send(message);

/**
 * The fast path, which makes no operation. After `BUSY`, only an operation can tell whether there is room, as when a
 * waiter other than `own` is ahead.
 */
export function sendNow(endpoint: Endpoint, message: unknown, maySpin: boolean, own?: Waiter): SendStep {
  const { waitQueue, isLocal } = endpoint;
  const channel = endpoint.channel as Sink;
  if (channel.traits.isRendezvous || (waitQueue.first !== undefined && waitQueue.first !== own)) return BUSY;
  let step = isLocal ? channel.send(message) : guarded(sendStep, channel, message);
  if (step === BLOCKED && maySpin && !isLocal && !skipsSpin() && channel.spin(Side.Send))
    step = guarded(sendStep, channel, message);
  drain();
  return step;
}

/** Makes the operation for a send whose `sendNow` has just returned `miss`. */
function sendOperation(endpoint: Endpoint, value: unknown, message: unknown, miss: SendStep): Operation {
  return new Operation([new SendArm(endpoint, value, message)], miss);
}

export function sendBlocking(endpoint: Endpoint, value: unknown, wait: BlockingWait | undefined): void {
  if (wait === undefined && typeof value === "number" && sentNumber(endpoint, value)) return;
  const limits = WaitLimits.ofBlocking(wait);
  const message = endpoint.open().pack(value);
  if (!sentInline(endpoint, message)) sendOrBlock(endpoint, value, message, limits);
}

function sendOrBlock(endpoint: Endpoint, value: unknown, message: unknown, limits: WaitLimits): void {
  // A getter may have closed the handle.
  endpoint.open();
  const step = sendNow(endpoint, message, limits.hasTime);
  if (step !== SENT) block(sendOperation(endpoint, value, message, step), limits).result();
}

export function sendAsync(endpoint: Endpoint, value: unknown, wait: Wait | undefined): Promise<void> {
  try {
    return wait === undefined && sentNumber(endpoint, value)
      ? pacedVoid()
      : sendOrAwait(endpoint, value, WaitLimits.of(wait));
  } catch (error) {
    return pacedRejection(error);
  }
}

function sendOrAwait(endpoint: Endpoint, value: unknown, limits: WaitLimits): Promise<void> {
  const message = pack(endpoint, value);
  limits.throwIfAborted();
  const step = sentInline(endpoint, message) ? SENT : sendNow(endpoint, message, limits.hasTime);
  if (step === SENT) return pacedVoid();
  const operation = sendOperation(endpoint, value, endpoint.channel.keep(message), step);
  return awaitOperation(operation, limits, resultOf) as Promise<void>;
}

export function trySend(endpoint: Endpoint, value: unknown): TrySendResult {
  const message = pack(endpoint, value);
  const step = sendNow(endpoint, message, false);
  if (step === SENT) return { ok: true };
  if (step !== BUSY) {
    onEmptyPoll();
    return { ok: false, reason: step === BLOCKED ? "full" : "disconnected" };
  }
  const arm = attemptOnce(sendOperation(endpoint, value, message, step));
  return arm?.ok
    ? { ok: true }
    : { ok: false, reason: arm || endpoint.channel.isDisconnected ? "disconnected" : "full" };
}
