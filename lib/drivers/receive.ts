/**
 * Receiving, for both drivers. A receive first tries the channel directly, and makes an operation only if that fails.
 */
import { BLOCKED, BUSY, DISCONNECTED, isMessage } from "../channels/channel.js";
import type { Receivable, RecvSource } from "../waiting/receiver.js";
import { awaitOperation, resultOf } from "./async.js";
import { block } from "./blocking.js";
import { paced, pacedRejection } from "./pace.js";
import { attemptOnce, onEmptyPoll } from "./poll.js";
import { type Wait, WaitLimits } from "./wait-limits.js";

/** The result of `tryRecv`. If `ok` is false, nothing was taken. */
export type TryRecvResult<T> =
  | {
      /** A message was taken. */
      readonly ok: true;
      /** The message. */
      readonly value: T;
    }
  | {
      /** No message was taken. */
      readonly ok: false;
      /** `"empty"` if a message may still come, or `"disconnected"` if none ever will. */
      readonly reason: "empty" | "disconnected";
    };

export function recvBlocking(source: Receivable, limits: WaitLimits): unknown {
  const step = source.take(limits.hasTime);
  return isMessage(step) ? step : block(source.operation(step), limits).result();
}

export function recvAsync(source: Receivable, wait: Wait | undefined): Promise<unknown> {
  try {
    const limits = WaitLimits.of(wait);
    const step = source.take(limits.hasTime);
    return isMessage(step) ? paced(step) : awaitOperation(source.operation(step), limits, resultOf);
  } catch (error) {
    return pacedRejection(error);
  }
}

/** Returns a message, `BLOCKED` or `DISCONNECTED`. */
function tryTake(source: RecvSource): unknown {
  const step = source.take(false);
  if (step === BLOCKED) onEmptyPoll();
  // A disconnection goes through an operation too, because reporting it closes a oneshot.
  if (step !== BUSY && step !== DISCONNECTED) return step;
  const arm = attemptOnce(source.operation(step));
  return arm ? (arm.ok ? arm.value : DISCONNECTED) : BLOCKED;
}

export function tryRecv(source: RecvSource): TryRecvResult<unknown> {
  const value = tryTake(source);
  if (isMessage(value)) return { ok: true, value };
  return { ok: false, reason: value === BLOCKED ? "empty" : "disconnected" };
}

/**
 * Yields the messages that are ready. `sourceOf` refers to the handle, so that the handle is not garbage collected
 * between two messages.
 */
export function* readyMessages(sourceOf: () => RecvSource): Generator<unknown, void, undefined> {
  while (!sourceOf().isClosed) {
    const value = tryTake(sourceOf());
    if (!isMessage(value)) return;
    yield value;
  }
}
