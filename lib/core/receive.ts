/** The forms of a receive: one message, a batch or a loop, each awaited or blocking. */
import { ChannelError, checkInteger } from "../errors.js";
import { type Arm, resultOf } from "./arm.js";
import { awaitOperation, rejecting } from "./await.js";
import { block } from "./block.js";
import { BLOCKED, DISCONNECTED, isMessage } from "./channel.js";
import { Limits, type Wait } from "./limits.js";
import type { Operation } from "./operation.js";
import { paced, pacedRejection } from "./pace.js";
import { type Source, recvOperation } from "./source.js";
import type { RecvArm } from "./transfer-arms.js";

/** What `tryRecv` gives. */
export type TryRecvResult<T> =
  { readonly ok: true; readonly value: T } | { readonly ok: false; readonly reason: "empty" | "disconnected" };

export function recvBlocking(source: Source, limits: Limits): unknown {
  const value = source.takeNow(limits);
  return isMessage(value) ? value : block(recvOperation(source), limits).result();
}

export function recvAsync(source: Source, wait: Wait | undefined): Promise<unknown> {
  try {
    const limits = Limits.of(wait);
    const value = source.takeNow(limits);
    return isMessage(value) ? paced(value) : awaitOperation(recvOperation(source), limits, resultOf);
  } catch (error) {
    return pacedRejection(error);
  }
}

export function tryRecv(source: Source): TryRecvResult<unknown> {
  const value = source.tryTake();
  if (value === BLOCKED) return { ok: false, reason: "empty" };
  return value === DISCONNECTED ? { ok: false, reason: "disconnected" } : { ok: true, value };
}

function withMore(source: Source, first: unknown, max: number): unknown[] {
  const values = [first];
  source.takeMore(values, max);
  return values;
}

const checkMax = (max: number): number => (max === Infinity ? max : checkInteger("max", max, 1));

export function recvManyBlocking(source: Source, max: number, limits: Limits): unknown[] {
  checkMax(max);
  return withMore(source, recvBlocking(source, limits), max);
}

export function recvManyAsync(source: Source, max: number, wait: Wait | undefined): Promise<unknown[]> {
  return rejecting(() => {
    checkMax(max);
    const limits = Limits.of(wait);
    const first = source.takeNow(limits);
    if (isMessage(first)) return paced(withMore(source, first, max));
    return awaitOperation(recvOperation(source), limits, (arm) => withMore(source, arm.result(), max));
  });
}

/** `sourceOf` closes over the handle, which keeps that from being garbage collected between two messages. */
export function* readyMessages(sourceOf: () => Source): Generator<unknown, void, undefined> {
  while (!sourceOf().isClosed) {
    const value = sourceOf().tryTake();
    if (!isMessage(value)) return;
    yield value;
  }
}

/** Written with `value` first: V8 knows that form for its own, and skips looking for a `then` on it. */
type Step = IteratorResult<unknown, undefined>;

const finished = (): Step => ({ value: undefined, done: true });

/** A disconnection ends a loop, but one with a cause throws: a cut-off stream must not look complete. */
function stepOf(arm: Arm): Step {
  const value = arm.ok || (arm as RecvArm).cause ? arm.result() : undefined;
  return arm.ok ? { value, done: false } : finished();
}

/** Written by hand, because a generator costs more than the message does. */
export class BlockingLoop implements IterableIterator<unknown> {
  private readonly source: Source;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object;

  constructor(source: Source, owner: object) {
    source.open();
    this.source = source;
    this.owner = owner;
  }

  next(): Step {
    const { source } = this;
    if (source.isClosed) return finished();
    const value = source.takeNow(Limits.NONE);
    return isMessage(value) ? { value, done: false } : stepOf(block(recvOperation(source), Limits.NONE));
  }

  [Symbol.iterator](): this {
    return this;
  }
}

export class AsyncLoop implements AsyncIterableIterator<unknown> {
  private readonly source: Source;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object | undefined;
  private readonly waiting = new Set<Operation>();
  private hasReturned = false;

  constructor(source: Source, owner?: object) {
    source.open();
    this.source = source;
    this.owner = owner;
  }

  next(): Promise<Step> {
    const { source } = this;
    try {
      if (this.hasReturned || source.isClosed) return paced(finished());
      const value = source.takeNow(Limits.NONE);
      return isMessage(value) ? paced({ value, done: false }) : this.wait();
    } catch (error) {
      return pacedRejection(error);
    }
  }

  /** Leaves the handle open, and cancels a `next` that is waiting so that it takes no message. */
  return(): Promise<Step> {
    this.hasReturned = true;
    for (const operation of this.waiting)
      operation.cancel(new ChannelError("ERR_CHANNEL_HANDLE_CLOSED", "The loop has ended."));
    return Promise.resolve(finished());
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private wait(): Promise<Step> {
    const operation = recvOperation(this.source);
    const read = (arm: Arm): Step => {
      this.waiting.delete(operation);
      return stepOf(arm);
    };
    const recover = (error: unknown): Step => {
      this.waiting.delete(operation);
      if (error instanceof ChannelError && error.code === "ERR_CHANNEL_HANDLE_CLOSED") return finished();
      throw error;
    };
    this.waiting.add(operation);
    return awaitOperation(operation, Limits.NONE, read).catch(recover);
  }
}
