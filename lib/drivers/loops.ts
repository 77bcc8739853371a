/**
 * The iterators of a receiver. They are not generators, because resuming a generator costs more than receiving a
 * message.
 */
import { isMessage } from "../channels/channel.js";
import type { Arm } from "../waiting/arm.js";
import type { Operation } from "../waiting/operation.js";
import type { Receivable, RecvArm } from "../waiting/receiver.js";
import { awaitOperation } from "./async.js";
import { block } from "./blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "./wait-limits.js";
import { isOwnError } from "./own-errors.js";
import { paced, pacedRejection } from "./pace.js";

/** Write `value` first. V8 recognizes that shape as an iterator result, and does not look for a `then` method on it. */
type Step = IteratorResult<unknown, undefined>;

/** The failure of a `next` that `return` cancelled. */
const RETURNED = Symbol("returned");

const finished = (): Step => ({ value: undefined, done: true });

/**
 * A normal disconnection ends a loop. One with a cause throws, so that an interrupted stream does not look complete.
 */
export function stepOf(arm: Arm): Step {
  return arm.ok || (arm as RecvArm).cause ? { value: arm.result(), done: false } : finished();
}

export class BlockingLoop implements IterableIterator<unknown> {
  private readonly source: Receivable;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object;
  /** These limits apply to each message separately. */
  private readonly wait: BlockingWait | undefined;

  constructor(source: Receivable, owner: object, wait?: BlockingWait) {
    source.open();
    WaitLimits.ofBlocking(wait);
    this.source = source;
    this.owner = owner;
    this.wait = wait;
  }

  next(): Step {
    const { source } = this;
    if (source.isClosed) return finished();
    const limits = WaitLimits.ofBlocking(this.wait);
    const value = source.take(limits.hasTime);
    return isMessage(value) ? { value, done: false } : stepOf(block(source.operation(value), limits));
  }

  [Symbol.iterator](): this {
    return this;
  }
}

export class AsyncLoop implements AsyncIterableIterator<unknown> {
  private readonly source: Receivable;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object | undefined;
  /** These limits apply to each message separately. */
  private readonly wait: Wait | undefined;
  /** The receive of the oldest pending `next`. Most loops have no other, and so make no set. */
  private oldest: Operation | undefined = undefined;
  private others: Set<Operation> | undefined = undefined;
  private hasReturned = false;

  constructor(source: Receivable, owner?: object, wait?: Wait) {
    source.open();
    this.source = source;
    this.owner = owner;
    this.wait = wait;
  }

  next(): Promise<Step> {
    const { source } = this;
    try {
      if (this.hasReturned || source.isClosed) return paced(finished());
      const limits = WaitLimits.of(this.wait);
      const value = source.take(limits.hasTime);
      if (isMessage(value)) return paced({ value, done: false });
      const operation = source.operation(value);
      this.remember(operation);
      return awaitOperation(operation, limits, this.read);
    } catch (error) {
      return pacedRejection(error);
    }
  }

  /** Leaves the handle open, and cancels a `next` that is waiting so that it takes no message. */
  return(): Promise<Step> {
    this.hasReturned = true;
    // Newest first, so that no receive gets to the front of the wait queue and takes a message.
    for (const operation of [this.oldest, ...(this.others ?? [])].reverse()) operation?.cancel(() => RETURNED);
    return Promise.resolve(finished());
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private remember(operation: Operation): void {
    if (this.others?.size) this.others.add(operation);
    else if (this.oldest) this.others = new Set([operation]);
    else this.oldest = operation;
  }

  private readonly read = (operation: Operation): Step => {
    if (operation === this.oldest) this.oldest = undefined;
    else this.others?.delete(operation);
    try {
      return stepOf(operation.outcome());
    } catch (error) {
      const wasClosed = isOwnError(error) && error.code === "ERR_CHANNEL_HANDLE_CLOSED";
      if (wasClosed || error === RETURNED) return finished();
      throw error;
    }
  };
}
