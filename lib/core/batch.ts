/** `sendAll`. Each value is one send, and the limits span them all. */
import { ChannelError, describe } from "../errors.js";
import { Side, Topic } from "../shared/header.js";
import { Arm, resultOf } from "./arm.js";
import { awaitOperation } from "./await.js";
import { block } from "./block.js";
import { startTimer } from "./cancellers.js";
import type { Endpoint } from "./endpoint.js";
import type { Limits } from "./limits.js";
import { drain } from "./line.js";
import { Operation } from "./operation.js";
import { owedTurn } from "./pace.js";
import { Place } from "./place.js";
import { sendNow, sendOperation } from "./send.js";

type Values = Iterable<unknown> | AsyncIterable<unknown>;

const has = (values: unknown, method: symbol): boolean =>
  typeof Reflect.get(Object(values) as object, method) === "function";

function checkIterable(values: unknown): void {
  if (!has(values, Symbol.iterator)) throw new TypeError(`sendAll takes an iterable, not ${describe(values)}.`);
}

class Batch {
  sent = 0;
  protected readonly endpoint: Endpoint;
  protected limits: Limits;
  protected readonly place = new Place();

  /** The handle counts as in use until `end`, so closing it lets the batch finish. */
  constructor(endpoint: Endpoint, limits: Limits) {
    endpoint.open();
    endpoint.use();
    this.endpoint = endpoint;
    this.limits = limits;
  }

  /** Sends the values, pausing after each step. It yields the operation to run if the step could not happen at once. */
  *steps(values: Iterable<unknown>): Generator<Operation | undefined, void, void> {
    if (!Array.isArray(values) && !ArrayBuffer.isView(values)) {
      for (const value of values) yield* this.step(value);
      return;
    }
    const list = values as unknown as ArrayLike<unknown>;
    while (this.sent < list.length) {
      if (this.sendRun(list)) yield undefined;
      else yield* this.step(list[this.sent]);
    }
  }

  *step(value: unknown): Generator<Operation | undefined, void, void> {
    const { endpoint, limits, place } = this;
    const { channel } = endpoint;
    const payload = channel.pack(value, endpoint);
    limits.checkSignal();
    if (sendNow(channel, payload, limits, place)) {
      this.sent++;
      yield undefined;
    } else {
      yield sendOperation(endpoint, value, channel.keep(payload), place);
      this.sent++;
    }
  }

  /** Adds how far the batch got to an error of ours. */
  annotate(error: unknown): unknown {
    if (error instanceof ChannelError) error.sent = this.sent;
    return error;
  }

  end(): void {
    this.place.leave();
    this.endpoint.unuse();
    drain();
  }

  private sendRun(list: ArrayLike<unknown>): boolean {
    const { channel } = this.endpoint;
    const { first } = channel.lines[Topic.Room];
    this.limits.checkSignal();
    const count = first === undefined || first === this.place ? channel.sendRun(list, this.sent) : 0;
    this.sent += count;
    if (count > 0) channel.stepped(Side.Send);
    return count > 0;
  }
}

export function sendAllBlocking(endpoint: Endpoint, values: Iterable<unknown>, limits: Limits): void {
  checkIterable(values);
  const batch = new Batch(endpoint, limits);
  try {
    for (const operation of batch.steps(values)) if (operation) block(operation, limits).result();
  } catch (error) {
    throw batch.annotate(error);
  } finally {
    batch.end();
  }
}

/** Waits for a promise, so that limits can end the wait. */
class PromiseArm extends Arm {
  private isFulfilled = false;

  constructor(promise: PromiseLike<unknown>) {
    super(undefined);
    const fulfil = (value: unknown): void => {
      this.value = value;
      this.isFulfilled = true;
      this.operation.poll();
    };
    promise.then(fulfil, (error: unknown) => this.operation.cancel(error));
  }

  attempt(): boolean {
    return this.isFulfilled;
  }

  looksReady(): boolean {
    return this.isFulfilled;
  }
}

class AsyncBatch extends Batch {
  private stopTimer: (() => void) | undefined = undefined;

  async send(values: Values): Promise<void> {
    try {
      if (has(values, Symbol.asyncIterator)) return await this.sendAsyncIterable(values as AsyncIterable<unknown>);
      for (const operation of this.steps(values as Iterable<unknown>)) {
        const turn = operation ? undefined : owedTurn();
        if (!operation && !turn) continue;
        if (!this.place.line) this.endpoint.channel.lines[Topic.Room].add(this.place);
        await (operation ? this.run(operation) : turn);
      }
    } catch (error) {
      throw this.annotate(error);
    } finally {
      this.stopTimer?.();
      this.end();
    }
  }

  /** It keeps no place in line, since the source may stall for any time. */
  private async sendAsyncIterable(values: AsyncIterable<unknown>): Promise<void> {
    const iterator = values[Symbol.asyncIterator]();
    let isSpent = false;
    try {
      for (;;) {
        const next = Promise.resolve(iterator.next());
        next.catch(() => (isSpent = true));
        const item = (await this.run(new Operation([new PromiseArm(next)]))) as IteratorResult<unknown>;
        if (item.done) return;
        for (const operation of this.step(item.value)) await (operation ? this.run(operation) : owedTurn());
      }
    } catch (error) {
      // Not awaited: a generator that is stalled would only return once it had gone on.
      if (!isSpent) Promise.resolve(iterator.return?.()).catch(() => undefined);
      throw error;
    }
  }

  private run(operation: Operation): Promise<unknown> {
    this.limits.checkSignal();
    const { timer } = this.limits;
    // One timer spans the batch. It starts with the first operation that really waits.
    const startOnce = (): PromiseLike<unknown> => {
      const { promise, stop } = startTimer(timer as NonNullable<typeof timer>);
      this.stopTimer = stop;
      this.limits = this.limits.withTimer(promise);
      return promise;
    };
    const limits = typeof timer === "function" ? this.limits.withTimer(startOnce) : this.limits;
    return awaitOperation(operation, limits, resultOf);
  }
}

export function sendAllAsync(endpoint: Endpoint, values: Values, limits: Limits): Promise<void> {
  if (!has(values, Symbol.asyncIterator)) checkIterable(values);
  return new AsyncBatch(endpoint, limits).send(values);
}
