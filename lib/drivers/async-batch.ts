/** `sendAll` on an async handle, which also takes async iterables. */
import { platform } from "#platform";
import { SENT } from "../channels/channel.js";
import { TimeoutError } from "../errors.js";
import { Arm } from "../waiting/arm.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Status } from "../waiting/wait-queue.js";
import { Operation } from "../waiting/operation.js";
import { awaitOperation, resultOf } from "./async.js";
import { Batch, checkIterable, has } from "./batch.js";
import type { WaitLimits } from "./wait-limits.js";
import { afterDisconnection } from "./disconnection.js";
import { Iteration, ignoringErrors } from "./iteration.js";
import { AsyncLoop } from "./loops.js";
import { isOwnError } from "./own-errors.js";
import { owedTurn } from "./pace.js";
import { sendNow } from "./send.js";
import { startTimer } from "./signals.js";

type Values = Iterable<unknown> | AsyncIterable<unknown>;
type Item = IteratorResult<unknown>;

/** Waits for a promise, so that the wait limits can end the wait. */
class PromiseArm extends Arm {
  private isFulfilled = false;

  constructor(endpoint: Endpoint, promise: PromiseLike<unknown>) {
    super(endpoint, undefined);
    const fulfil = (value: unknown): void => {
      this.value = value;
      this.isFulfilled = true;
      this.serve();
    };
    promise.then(fulfil, (error: unknown) => this.operation.cancel(() => error));
  }

  attempt(): Status {
    return this.isFulfilled ? Status.Done : Status.Blocked;
  }

  /** The batch continues when its handle is closed. */
  override interrupt(): void {}

  looksReady(): boolean {
    return this.isFulfilled;
  }
}

/**
 * Copies an array or typed array, because the caller may reuse it as soon as the call returns. A `Buffer`'s own `slice`
 * would not copy.
 */
function copyIfList(values: Iterable<unknown>): Iterable<unknown> {
  if (Array.isArray(values)) return values.slice() as unknown[];
  return ArrayBuffer.isView(values) ? Uint8Array.prototype.slice.call(values) : values;
}

class AsyncBatch extends Batch {
  private stopTimer: (() => void) | undefined = undefined;
  /** The latest wait for an async source. */
  private pulling: Operation | undefined = undefined;
  /** Whether the program's call of `sendAll` has returned. */
  hasReturned = false;

  async send(values: Values): Promise<void> {
    try {
      if (has(values, Symbol.asyncIterator)) return await this.sendAsyncIterable(values as AsyncIterable<unknown>);
      const { channel } = this;
      this.keepsPlace = true;
      const list = copyIfList(values as Iterable<unknown>);
      // A send on an unbounded channel must never wait, so a list is sent to one without yielding to the event loop.
      const isPaced = list === values || channel.capacity !== Infinity;
      for (const operation of this.steps(list)) {
        const turn = operation || !isPaced ? undefined : owedTurn();
        if (!operation && !turn) continue;
        if (!this.isQueued) this.holdPlace();
        await (operation ? this.run(operation) : turn);
      }
    } catch (error) {
      throw this.withCount(error);
    } finally {
      this.stopTimer?.();
      this.end();
    }
  }

  private holdPlace(): void {
    this.isIdle = true;
    this.waitQueue.add(this);
  }

  /** Unlike a list, an async iterable keeps no place in the wait queue, because it may stall for any length of time. */
  private async sendAsyncIterable(values: AsyncIterable<unknown>): Promise<void> {
    const source = new Iteration(values[Symbol.asyncIterator]());
    const stopWatching = afterDisconnection(this.endpoint, this.stopPulling);
    try {
      for (;;) {
        const item = await this.pull(source);
        if (item.done) return;
        for (const operation of this.sendOne(item.value)) await (operation ? this.run(operation) : owedTurn());
      }
    } catch (error) {
      // This is not awaited, because a stalled generator does not return until its pending `next` has finished.
      void ignoringErrors(() => source.leave());
      throw error;
    } finally {
      stopWatching();
    }
  }

  /** Asks the source for its next value, unless the wait limits have already ended the batch. */
  private async pull(source: Iteration): Promise<Item> {
    const { endpoint, limits } = this;
    limits.throwIfAborted();
    if (limits.hasExpired) throw new TimeoutError();
    if (endpoint.channel.isDisconnected) void platform.nextTurn().then(this.stopPulling);
    const next = Promise.resolve(source.next());
    this.pulling = new Operation([new PromiseArm(endpoint, next)]);
    try {
      return (await this.run(this.pulling)) as Item;
    } catch (error) {
      // If the source is another channel's receive loop, it can be stopped at once. A message that it had just taken is
      // then sent or attached to the error, rather than lost.
      if (source.iterator instanceof AsyncLoop) {
        source.leave();
        this.sendTakenValue(await next, error);
      }
      throw error;
    }
  }

  private readonly stopPulling = (): void => {
    if (this.pulling?.isDone !== false) return;
    const error = this.endpoint.disconnection();
    this.pulling.cancel(() => error);
  };

  private sendTakenValue(item: Item, error: unknown): void {
    if (item.done) return;
    if (sendNow(this.endpoint, this.channel.pack(item.value), false) === SENT) this.sent++;
    else if (isOwnError(error)) Object.assign(error, { value: item.value });
  }

  private run(operation: Operation): Promise<unknown> {
    this.limits.throwIfAborted();
    const { timer } = this.limits;
    // One timer spans the batch. It starts with the first operation that really waits.
    const startOnce = (): PromiseLike<unknown> => {
      const { promise, stop } = startTimer(timer as NonNullable<typeof timer>);
      this.stopTimer = stop;
      this.limits = this.limits.withTimer(promise);
      return promise;
    };
    const limits = typeof timer === "function" ? this.limits.withTimer(startOnce) : this.limits;
    return awaitOperation(operation, this.hasReturned ? limits.fromNow() : limits, resultOf);
  }
}

export function sendAllAsync(endpoint: Endpoint, values: Values, limits: WaitLimits): Promise<void> {
  if (!has(values, Symbol.asyncIterator)) checkIterable(values);
  const batch = new AsyncBatch(endpoint, limits);
  const sending = batch.send(values);
  batch.hasReturned = true;
  return sending;
}
