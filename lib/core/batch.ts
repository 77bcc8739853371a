/** `sendAll`. Each value is one send, and the limits span them all. */
import { ChannelError, describe } from "../errors.js";
import { Side, Topic } from "../shared/header.js";
import { block } from "./block.js";
import type { Endpoint } from "./endpoint.js";
import type { Limits } from "./limits.js";
import { drain } from "./line.js";
import type { Operation } from "./operation.js";
import { Place } from "./place.js";
import { sendNow, sendOperation } from "./send.js";

export const has = (values: unknown, method: symbol): boolean =>
  typeof Reflect.get(Object(values) as object, method) === "function";

export function checkIterable(values: unknown): void {
  if (!has(values, Symbol.iterator)) throw new TypeError(`sendAll takes an iterable, not ${describe(values)}.`);
}

export class Batch {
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
    if (endpoint.isGone) throw endpoint.unusable();
    const payload = channel.pack(value, endpoint);
    limits.throwIfAborted();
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
    this.limits.throwIfAborted();
    const isNext = !this.endpoint.isGone && (first === undefined || first === this.place);
    const count = isNext ? channel.sendRun(list, this.sent) : 0;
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
