/** The forms of a receive: one message or a batch, each tried, awaited or blocking. */
import { BLOCKED, BUSY, DISCONNECTED, isMessage } from "../channels/channel.js";
import { checkInteger } from "../errors.js";
import { Operation } from "../waiting/operation.js";
import type { RecvSource } from "../waiting/receiver.js";
import { awaitOperation, rejecting, resultOf } from "./async.js";
import { block } from "./blocking.js";
import { WaitLimits, type Wait } from "./wait-limits.js";
import { paced, pacedRejection } from "./pace.js";
import { attemptOnce, onEmptyPoll } from "./poll.js";

/** What `tryRecv` gives. */
export type TryRecvResult<T> =
  { readonly ok: true; readonly value: T } | { readonly ok: false; readonly reason: "empty" | "disconnected" };

/** The operation of a receive for which `take` has just returned `miss`. */
export function recvOperation(source: RecvSource, miss: unknown): Operation {
  const operation = new Operation(source.arms());
  operation.isKnownBlocked = miss === BLOCKED;
  return operation;
}

export function recvBlocking(source: RecvSource, limits: WaitLimits): unknown {
  const value = source.take(limits.hasTime);
  return isMessage(value) ? value : block(recvOperation(source, value), limits).result();
}

export function recvAsync(source: RecvSource, wait: Wait | undefined): Promise<unknown> {
  try {
    const limits = WaitLimits.of(wait);
    const value = source.take(limits.hasTime);
    return isMessage(value) ? paced(value) : awaitOperation(recvOperation(source, value), limits, resultOf);
  } catch (error) {
    return pacedRejection(error);
  }
}

/** Gives a message, `BLOCKED` or `DISCONNECTED`. */
function tryTake(source: RecvSource): unknown {
  const step = source.take(false);
  if (step === BLOCKED) onEmptyPoll();
  // A disconnection goes through an operation too, because reporting it closes a oneshot.
  if (step !== BUSY && step !== DISCONNECTED) return step;
  const arm = attemptOnce(recvOperation(source, step));
  return arm ? (arm.ok ? arm.value : DISCONNECTED) : BLOCKED;
}

export function tryRecv(source: RecvSource): TryRecvResult<unknown> {
  const value = tryTake(source);
  if (isMessage(value)) return { ok: true, value };
  return { ok: false, reason: value === BLOCKED ? "empty" : "disconnected" };
}

/** `sourceOf` closes over the handle, which keeps that from being garbage collected between two messages. */
export function* readyMessages(sourceOf: () => RecvSource): Generator<unknown, void, undefined> {
  while (!sourceOf().isClosed) {
    const value = tryTake(sourceOf());
    if (!isMessage(value)) return;
    yield value;
  }
}

function withMore(source: RecvSource, first: unknown, max: number): unknown[] {
  const values = [first];
  source.takeMore(values, max);
  return values;
}

/** The rest of the batch is taken while the operation still holds its handles. */
function batchOperation(source: RecvSource, miss: unknown, max: number): Operation {
  const operation = recvOperation(source, miss);
  operation.onWin = (arm) => {
    if (arm.ok) arm.value = withMore(source, arm.value, max);
  };
  return operation;
}

const checkMax = (max: number): number => (max === Infinity ? max : checkInteger("max", max, 1));

export function recvManyBlocking(source: RecvSource, max: number, limits: WaitLimits): unknown[] {
  checkMax(max);
  const first = source.take(limits.hasTime);
  if (isMessage(first)) return withMore(source, first, max);
  return block(batchOperation(source, first, max), limits).result() as unknown[];
}

export function recvManyAsync(source: RecvSource, max: number, wait: Wait | undefined): Promise<unknown[]> {
  return rejecting(() => {
    checkMax(max);
    const limits = WaitLimits.of(wait);
    const first = source.take(limits.hasTime);
    if (isMessage(first)) return paced(withMore(source, first, max));
    return awaitOperation(batchOperation(source, first, max), limits, resultOf) as Promise<unknown[]>;
  });
}
