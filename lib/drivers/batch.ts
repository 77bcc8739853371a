/** `sendAll`. Each value is one send, and the wait limits apply to all of them together. */
import { SENT } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { describe } from "../errors.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { drain } from "../waiting/schedule.js";
import { SendArm } from "../waiting/transfer.js";
import { block } from "./blocking.js";
import { isOwnError } from "./own-errors.js";
import type { WaitLimits } from "./wait-limits.js";
import { sendNow } from "./send.js";

export const has = (values: unknown, method: symbol): boolean =>
  typeof Reflect.get(Object(values) as object, method) === "function";

export function checkIterable(values: unknown): void {
  if (!has(values, Symbol.iterator)) throw new TypeError(`sendAll takes an iterable, not ${describe(values)}.`);
}

/** One arm for all the values. An async batch stays in the wait queue between them, so later sends go after it. */
export class Batch extends SendArm {
  sent = 0;
  protected limits: WaitLimits;
  protected keepsPlace = false;

  /** The batch counts as a use of the handle until `end`, so it continues if the handle is closed. */
  constructor(endpoint: Endpoint, limits: WaitLimits) {
    super(endpoint, undefined, undefined);
    this.limits = limits;
    endpoint.open();
    endpoint.use();
  }

  /**
   * Sends the values, and yields after each step. If the step could not happen at once, it yields the operation to run.
   */
  *steps(values: Iterable<unknown>): Generator<Operation | undefined, void, void> {
    if (!Array.isArray(values) && !ArrayBuffer.isView(values)) {
      for (const value of values) yield* this.sendOne(value);
      return;
    }
    const list = values as unknown as ArrayLike<unknown>;
    while (this.sent < list.length) {
      if (this.sendRun(list)) yield undefined;
      else yield* this.sendOne(list[this.sent]);
    }
  }

  *sendOne(value: unknown): Generator<Operation | undefined, void, void> {
    const { endpoint, channel, limits } = this;
    if (endpoint.isGone) throw endpoint.unusable();
    const message = channel.pack(value);
    limits.throwIfAborted();
    if (sendNow(endpoint, message, limits.hasTime, this) === SENT) {
      this.sent++;
      yield undefined;
    } else {
      this.unsent = value;
      this.message = channel.keep(message);
      yield new Operation([this]);
      this.sent++;
    }
  }

  override leave(): void {
    if (this.isQueued) this.waitQueue.leave(this, this.keepsPlace);
    this.notify();
  }

  /** Records in an error of the library how many values were sent. */
  withCount(error: unknown): unknown {
    // A source may throw the signal's reason itself.
    if (isOwnError(error) && error !== this.limits.signal?.reason) error.sent = this.sent;
    return error;
  }

  end(): void {
    this.keepsPlace = false;
    this.leave();
    this.endpoint.release();
    drain();
  }

  private sendRun(list: ArrayLike<unknown>): boolean {
    const { first } = this.waitQueue;
    this.limits.throwIfAborted();
    if (this.endpoint.isGone || (first !== undefined && first !== this)) return false;
    const count = guarded(() => this.endpoint.numberPath?.sendRun(list, this.sent) ?? 0);
    this.sent += count;
    drain();
    return count > 0;
  }
}

export function sendAllBlocking(endpoint: Endpoint, values: Iterable<unknown>, limits: WaitLimits): void {
  checkIterable(values);
  const batch = new Batch(endpoint, limits);
  try {
    for (const operation of batch.steps(values)) if (operation) block(operation, limits).result();
  } catch (error) {
    throw batch.withCount(error);
  } finally {
    batch.end();
  }
}
