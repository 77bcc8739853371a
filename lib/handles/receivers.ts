/** `AsyncRx` and `Rx`. Their receive methods use only `SOURCE`, so that a merge can share them. */
import { guarded } from "../channels/overflow.js";
import { rejecting } from "../drivers/async.js";
import { type BlockingWait, WaitLimits, type Timer, type Wait, required } from "../drivers/wait-limits.js";
import { AsyncLoop, BlockingLoop } from "../drivers/loops.js";
import { PushArm } from "../drivers/push-receiver.js";
import { type TryRecvResult, readyMessages, recvAsync, recvBlocking, tryRecv } from "../drivers/receive.js";
import { Batches, type Linger } from "../drivers/recv-many.js";
import { Messages, defineInterop } from "../drivers/observable.js";
import { streamOf } from "../streams/web.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import type { RecvEndpoint, RecvSource } from "../waiting/receiver.js";
import { AsyncHandle, BlockingHandle, convert } from "./handle.js";
import { HandleKind } from "./kind.js";
import { ENDPOINT, type Resource } from "./resource.js";

/** @internal */
export const SOURCE = Symbol("crosslane.source");

function messagesOf(rx: Resource): Messages {
  const endpoint = rx[ENDPOINT] as RecvEndpoint;
  return new Messages(endpoint, () => new PushArm(endpoint), rx);
}

/** The receiving end of a channel, with methods that return promises. Each message goes to exactly one receiver. */
export class AsyncRx<T> extends AsyncHandle {
  /** @internal */
  readonly [SOURCE]: RecvSource;

  static {
    defineInterop(this.prototype, messagesOf);
  }

  /** @internal */
  constructor(endpoint: Endpoint) {
    super(endpoint);
    this[SOURCE] = endpoint as RecvEndpoint;
  }

  /**
   * Takes the next message, waiting while there is none. Pending receives are served in call order.
   *
   * Cancelling with `wait` is safe: a receive that rejects has taken nothing. `Promise.race` is not safe, because the
   * receive that loses still takes a message. Use `select` instead.
   *
   * @throws {DisconnectedError} If the channel is disconnected and empty. It has a `cause` unless the senders closed
   *   normally.
   * @throws {TimeoutError} If the time is up first. An abort rejects with the signal's reason.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example const job = await rx.recv({ signal });
   */
  recv(wait?: Wait): Promise<T> {
    return recvAsync(this[SOURCE], wait) as Promise<T>;
  }

  /**
   * Like {@link recv}, but gives up after `ms` milliseconds. It is short for `recv({ timeout: ms })`.
   *
   * @throws `TimeoutError` if no message came in time, and otherwise as `recv` does.
   */
  recvTimeout(ms: number): Promise<T> {
    return this.recv({ timeout: required(ms) });
  }

  /**
   * Like {@link recv}, but gives up at a `Date` or epoch milliseconds. It is short for `recv({ deadline: at })`.
   *
   * @throws `TimeoutError` if no message came in time, and otherwise as `recv` does.
   */
  recvDeadline(at: Date | number): Promise<T> {
    return this.recv({ deadline: required(at) });
  }

  /**
   * Like {@link recv}, but gives up when `timer` is fulfilled. It is short for `recv({ timer })`.
   *
   * @throws `TimeoutError` if no message came in time, the timer's error if it rejects, and otherwise as `recv` does.
   */
  recvWithTimer(timer: Timer): Promise<T> {
    return this.recv({ timer: required(timer) });
  }

  /**
   * Takes a message if one is queued, or on a rendezvous if a sender is waiting. Otherwise it returns the reason,
   * `"empty"` or `"disconnected"`. It never waits for a message, but it can block briefly while another thread is in
   * the middle of a receive.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example
   * const got = rx.tryRecv();
   * if (got.ok) run(got.value);
   */
  tryRecv(): TryRecvResult<T> {
    return tryRecv(this[SOURCE]) as TryRecvResult<T>;
  }

  /**
   * Waits for one message, and returns it with those queued behind it, up to `max` in all. With `linger`, it then waits
   * up to that many milliseconds for the batch to fill.
   *
   * Cancelling is safe. Once it has a message, an abort, timeout, disconnection or `close()` returns the batch so far.
   *
   * @throws As {@link recv} does, but only before the first message.
   * @throws `TypeError` or `RangeError` if `max` or `linger` is invalid. Nothing is taken then.
   * @example const rows = await rx.recvMany(500, { linger: 20 });
   */
  recvMany(max: number, wait?: Wait & Linger): Promise<T[]> {
    return rejecting(() => recvAsync(new Batches(this[SOURCE], max, wait, false), wait)) as Promise<T[]>;
  }

  /**
   * A loop over the results of {@link recvMany}, with `wait` applied to each batch separately. It ends and throws as
   * {@link iter} does, after it has yielded every message that it took. `break` leaves the handle open.
   *
   * @throws `TypeError` or `RangeError` if `max` or `linger` is invalid. Nothing is taken then.
   * @example for await (const rows of rx.batches(500, { linger: 20 })) await insert(rows);
   */
  batches(max: number, wait?: Wait & Linger): AsyncIterableIterator<T[]> {
    return new AsyncLoop(new Batches(this[SOURCE], max, wait, false), this, wait) as AsyncIterableIterator<T[]>;
  }

  /**
   * A loop over {@link tryRecv}, which ends when no message is ready. Each message is taken only when it is asked for.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example const backlog = [...rx.tryIter()];
   */
  tryIter(): IterableIterator<T> {
    this[SOURCE].open();
    return readyMessages(() => this[SOURCE]) as IterableIterator<T>;
  }

  /**
   * The same as {@link iter} with no limits.
   *
   * @example for await (const job of rx) run(job);
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return this.iter();
  }

  /**
   * A loop over {@link recv}, with `wait` applied to each message separately. It ends when the channel is disconnected
   * and empty, or when this handle is closed. `break` leaves the handle open, and loses no message.
   *
   * @throws {DisconnectedError} After the last message, if the disconnection has a cause, such as a thread's death.
   * @throws {TimeoutError} If the time is up first. An abort rejects with the signal's reason. Nothing is taken then.
   * @example for await (const job of rx.iter({ signal })) run(job);
   */
  iter(wait?: Wait): AsyncIterableIterator<T> {
    return new AsyncLoop(this[SOURCE], this, wait) as AsyncIterableIterator<T>;
  }

  /** @internal A handle has a `length`, so `Array.from` would otherwise make an array of undefined without an error. */
  get 0(): never {
    throw new TypeError(
      "An async receiver is not a list. Use `for await (… of rx)`, rx.intoBlocking() or rx.tryIter().",
    );
  }

  /**
   * Moves this handle into a blocking one, and returns that. This one can no longer be used.
   *
   * @throws `ChannelError` if the channel is local, or this handle is closed or moved, or has pending operations.
   */
  intoBlocking(): Rx<T> {
    return convert(this, HandleKind.Rx, Rx<T>);
  }

  /**
   * Moves this handle into a web stream, which takes a message only when a reader asks for one. The stream fails after
   * its last message if the disconnection has a cause, such as a thread's death. Cancelling the stream closes the
   * handle.
   *
   * @throws {ChannelError} If this handle is closed or moved, or has pending operations.
   * @example return new Response(rx.intoStream());
   */
  intoStream(): ReadableStream<T> {
    return guarded(() => streamOf(this[ENDPOINT].moveTo(State.Given) as RecvEndpoint));
  }
}

/** The receiving end of a channel, with methods that block the thread. Each message goes to exactly one receiver. */
export class Rx<T> extends BlockingHandle {
  /** @internal */
  readonly [SOURCE]: RecvSource;

  static {
    defineInterop(this.prototype, messagesOf);
  }

  /** @internal */
  constructor(endpoint: Endpoint) {
    super(endpoint);
    this[SOURCE] = endpoint as RecvEndpoint;
  }

  /**
   * Takes the next message, blocking the thread while there is none. A receive that times out has taken nothing.
   *
   * @throws {DisconnectedError} If the channel is disconnected and empty. It has a `cause` unless the senders closed
   *   normally.
   * @throws {TimeoutError} If the time is up first.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has to block on a thread that may not.
   * @example const job = rx.recv({ timeout: 1000 });
   */
  recv(wait?: BlockingWait): T {
    return recvBlocking(this[SOURCE], WaitLimits.ofBlocking(wait)) as T;
  }

  /**
   * Like {@link recv}, but gives up after `ms` milliseconds. It is short for `recv({ timeout: ms })`.
   *
   * @throws `TimeoutError` if no message came in time, and otherwise as `recv` does.
   */
  recvTimeout(ms: number): T {
    return this.recv({ timeout: required(ms) });
  }

  /**
   * Like {@link recv}, but gives up at a `Date` or epoch milliseconds. It is short for `recv({ deadline: at })`.
   *
   * @throws `TimeoutError` if no message came in time, and otherwise as `recv` does.
   */
  recvDeadline(at: Date | number): T {
    return this.recv({ deadline: required(at) });
  }

  /**
   * Takes a message if one is queued, or on a rendezvous if a sender is waiting. Otherwise it returns the reason,
   * `"empty"` or `"disconnected"`. It never waits for a message, but it can block briefly while another thread is in
   * the middle of a receive.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example
   * const got = rx.tryRecv();
   * if (got.ok) run(got.value);
   */
  tryRecv(): TryRecvResult<T> {
    return tryRecv(this[SOURCE]) as TryRecvResult<T>;
  }

  /**
   * Blocks for one message, and returns it with those queued behind it, up to `max` in all. With `linger`, it then
   * blocks up to that many milliseconds for the batch to fill.
   *
   * Once it has a message, a timeout or disconnection returns the batch so far.
   *
   * @throws As {@link recv} does, but only before the first message.
   * @throws `TypeError` or `RangeError` if `max` or `linger` is invalid. Nothing is taken then.
   * @example const rows = rx.recvMany(500, { linger: 20 });
   */
  recvMany(max: number, wait?: BlockingWait & Linger): T[] {
    return recvBlocking(new Batches(this[SOURCE], max, wait, true), WaitLimits.ofBlocking(wait)) as T[];
  }

  /**
   * A loop over the results of {@link recvMany}, with `wait` applied to each batch separately. It ends and throws as
   * {@link iter} does, after it has yielded every message that it took. `break` leaves the handle open.
   *
   * @throws `TypeError` or `RangeError` if `max` or `linger` is invalid. Nothing is taken then.
   * @example for (const rows of rx.batches(500, { linger: 20 })) insert(rows);
   */
  batches(max: number, wait?: BlockingWait & Linger): IterableIterator<T[]> {
    return new BlockingLoop(new Batches(this[SOURCE], max, wait, true), this, wait) as IterableIterator<T[]>;
  }

  /**
   * A loop over {@link tryRecv}, which ends when no message is ready. Each message is taken only when it is asked for.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example const backlog = [...rx.tryIter()];
   */
  tryIter(): IterableIterator<T> {
    this[SOURCE].open();
    return readyMessages(() => this[SOURCE]) as IterableIterator<T>;
  }

  /**
   * The same as {@link iter} with no limits.
   *
   * @example for (const job of rx) run(job);
   */
  [Symbol.iterator](): IterableIterator<T> {
    return this.iter();
  }

  /**
   * A loop over {@link recv}, with `wait` applied to each message separately. It ends when the channel is disconnected
   * and empty, or when this handle is closed. `break` leaves the handle open, and loses no message.
   *
   * @throws {DisconnectedError} After the last message, if the disconnection has a cause, such as a thread's death.
   * @throws {TimeoutError} If the time is up first. Nothing is taken then.
   * @example for (const job of rx.iter({ timeout: 1000 })) run(job);
   */
  iter(wait?: BlockingWait): IterableIterator<T> {
    return new BlockingLoop(this[SOURCE], this, wait) as IterableIterator<T>;
  }

  /**
   * Moves this handle into an async one, and returns that. This one can no longer be used.
   *
   * @throws `ChannelError` if this handle is closed or moved, or has pending operations.
   */
  intoAsync(): AsyncRx<T> {
    return convert(this, HandleKind.AsyncRx, AsyncRx<T>);
  }
}
