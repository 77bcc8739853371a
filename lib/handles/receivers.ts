/** `AsyncRx` and `Rx`. Their receive methods use only `SOURCE`, so that a merge can have the very same ones. */
import { guarded } from "../channels/overflow.js";
import { type BlockingWait, WaitLimits, type Timer, type Wait, required } from "../drivers/wait-limits.js";
import { AsyncLoop, BlockingLoop } from "../drivers/loops.js";
import {
  type TryRecvResult,
  readyMessages,
  recvAsync,
  recvBlocking,
  recvManyAsync,
  recvManyBlocking,
  tryRecv,
} from "../drivers/receive.js";
import { streamOf } from "../drivers/web-streams.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import type { RecvEndpoint, RecvSource } from "../waiting/receiver.js";
import { AsyncHandle, BlockingHandle, convert } from "./handle.js";
import { HandleKind } from "./kind.js";
import { ENDPOINT } from "./resource.js";

/** @internal */
export const SOURCE = Symbol("crosslane.source");

/** The receiving end of a channel, with methods that return promises. Each message goes to exactly one receiver. */
export class AsyncRx<T> extends AsyncHandle {
  /** @internal */
  readonly [SOURCE]: RecvSource;

  /** @internal */
  constructor(endpoint: Endpoint) {
    super(endpoint);
    this[SOURCE] = endpoint as RecvEndpoint;
  }

  /**
   * Takes the next message, waiting while there is none. Rejects with `DisconnectedError` once the channel is
   * disconnected and empty. A receive that fails takes nothing.
   *
   * @example const job = await rx.recv({ signal });
   */
  recv(wait?: Wait): Promise<T> {
    return recvAsync(this[SOURCE], wait) as Promise<T>;
  }

  /** Short for `recv({ timeout: ms })`. */
  recvTimeout(ms: number): Promise<T> {
    return this.recv({ timeout: required(ms) });
  }

  /** Short for `recv({ deadline: at })`. */
  recvDeadline(at: Date | number): Promise<T> {
    return this.recv({ deadline: required(at) });
  }

  /** Short for `recv({ timer })`. */
  recvWithTimer(timer: Timer): Promise<T> {
    return this.recv({ timer: required(timer) });
  }

  /** Takes a message if one is queued; on a rendezvous, if a sender is waiting. */
  tryRecv(): TryRecvResult<T> {
    return tryRecv(this[SOURCE]) as TryRecvResult<T>;
  }

  /** Waits for one message, and takes it with any that are queued behind it, up to `max` in all. */
  recvMany(max: number, wait?: Wait): Promise<T[]> {
    return recvManyAsync(this[SOURCE], max, wait) as Promise<T[]>;
  }

  /** Takes messages for as long as one is ready. */
  tryIter(): IterableIterator<T> {
    this[SOURCE].open();
    return readyMessages(() => this[SOURCE]) as IterableIterator<T>;
  }

  /** Takes messages until the channel is disconnected, and throws if it was cut off. `break` leaves the handle open. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return this.iter();
  }

  /**
   * The same loop, with `wait` applied anew to each message. It throws what `recv` would, and takes nothing then.
   *
   * @example for await (const job of rx.iter({ signal })) run(job);
   */
  iter(wait?: Wait): AsyncIterableIterator<T> {
    return new AsyncLoop(this[SOURCE], this, wait) as AsyncIterableIterator<T>;
  }

  /** @internal The engine would only say that it is not iterable. */
  [Symbol.iterator](): never {
    throw new TypeError(
      "An async receiver needs `for await (… of rx)`. For a plain loop, use rx.intoBlocking() or rx.tryIter().",
    );
  }

  /** Moves this handle into a blocking one. */
  intoBlocking(): Rx<T> {
    return convert(this, HandleKind.Rx, Rx<T>);
  }

  /** Moves this handle into a web stream, which takes a message only when one is asked of it. */
  intoStream(): ReadableStream<T> {
    return guarded(() => streamOf(this[ENDPOINT].moveTo(State.Given) as RecvEndpoint));
  }
}

/** The receiving end of a channel, with methods that block the thread. Each message goes to exactly one receiver. */
export class Rx<T> extends BlockingHandle {
  /** @internal */
  readonly [SOURCE]: RecvSource;

  /** @internal */
  constructor(endpoint: Endpoint) {
    super(endpoint);
    this[SOURCE] = endpoint as RecvEndpoint;
  }

  /**
   * Takes the next message, blocking while there is none. Throws `DisconnectedError` once the channel is
   * disconnected and empty. A receive that fails takes nothing.
   *
   * @example const job = rx.recv({ timeout: 1000 });
   */
  recv(wait?: BlockingWait): T {
    return recvBlocking(this[SOURCE], WaitLimits.ofBlocking(wait)) as T;
  }

  /** Short for `recv({ timeout: ms })`. */
  recvTimeout(ms: number): T {
    return this.recv({ timeout: required(ms) });
  }

  /** Short for `recv({ deadline: at })`. */
  recvDeadline(at: Date | number): T {
    return this.recv({ deadline: required(at) });
  }

  /** Takes a message if one is queued; on a rendezvous, if a sender is waiting. */
  tryRecv(): TryRecvResult<T> {
    return tryRecv(this[SOURCE]) as TryRecvResult<T>;
  }

  /** Blocks for one message, and takes it with any that are queued behind it, up to `max` in all. */
  recvMany(max: number, wait?: BlockingWait): T[] {
    return recvManyBlocking(this[SOURCE], max, WaitLimits.ofBlocking(wait)) as T[];
  }

  /** Takes messages for as long as one is ready. */
  tryIter(): IterableIterator<T> {
    this[SOURCE].open();
    return readyMessages(() => this[SOURCE]) as IterableIterator<T>;
  }

  /** Takes messages until the channel is disconnected, and throws if it was cut off. `break` leaves the handle open. */
  [Symbol.iterator](): IterableIterator<T> {
    return this.iter();
  }

  /** The same loop, with `wait` applied anew to each message. It throws what `recv` would, and takes nothing then. */
  iter(wait?: BlockingWait): IterableIterator<T> {
    return new BlockingLoop(this[SOURCE], this, wait) as IterableIterator<T>;
  }

  /** Moves this handle into an async one. */
  intoAsync(): AsyncRx<T> {
    return convert(this, HandleKind.AsyncRx, AsyncRx<T>);
  }
}
