/** `AsyncTx` and `Tx`. */
import { guarded } from "../channels/overflow.js";
import { rejecting } from "../drivers/async.js";
import { sendAllAsync } from "../drivers/async-batch.js";
import { sendAllBlocking } from "../drivers/batch.js";
import { type BlockingWait, WaitLimits, type Timer, type Wait, required } from "../drivers/wait-limits.js";
import { type TrySendResult, sendAsync, sendBlocking, trySend } from "../drivers/send.js";
import { sinkOf } from "../streams/web.js";
import { State } from "../waiting/endpoint.js";
import { AsyncHandle, BlockingHandle, convert } from "./handle.js";
import { HandleKind } from "./kind.js";
import { ENDPOINT, refuseByName } from "./resource.js";

/** A select arm that sends a value. See `sending`. */
export class Sending<T> {
  /** @internal */
  readonly sender: AsyncTx<T> | Tx<T>;
  /** The value that the arm sends. */
  readonly value: T;

  static {
    refuseByName(this, "Sending");
  }

  /** @internal */
  constructor(sender: AsyncTx<T> | Tx<T>, value: T) {
    this.sender = sender;
    this.value = value;
  }
}

/** The sending end of a channel, with methods that return promises. */
export class AsyncTx<T> extends AsyncHandle {
  /**
   * Sends `value`, waiting while the channel is full. On a rendezvous, it waits until a receiver takes the value. A
   * shared channel copies the value before this returns. Pending sends go in call order.
   *
   * Cancelling with `wait` is safe: a send that rejects has delivered nothing, and any handles in `value` stay open.
   *
   * @throws `DisconnectedError` if the channel is disconnected. Its `value` is the one that was not sent.
   * @throws `TimeoutError` if the time is up first, or the signal's `reason` if it aborts first.
   * @throws `ChannelError` with `ERR_CHANNEL_ENCODE` if the value cannot cross threads, or `ERR_CHANNEL_LIMIT` if there
   *   is no memory for it.
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example await tx.send(job, { signal, timeout: 1000 });
   */
  send(value: T, wait?: Wait): Promise<void> {
    return sendAsync(this[ENDPOINT], value, wait);
  }

  /**
   * Like {@link send}, but gives up after `ms` milliseconds. It is short for `send(value, { timeout: ms })`.
   *
   * @throws `TimeoutError` if the value was not sent in time, and otherwise as `send` does.
   */
  sendTimeout(value: T, ms: number): Promise<void> {
    return this.send(value, { timeout: required(ms) });
  }

  /**
   * Like {@link send}, but gives up at a `Date` or epoch milliseconds. It is short for `send(value, { deadline: at })`.
   *
   * @throws `TimeoutError` if the value was not sent in time, and otherwise as `send` does.
   */
  sendDeadline(value: T, at: Date | number): Promise<void> {
    return this.send(value, { deadline: required(at) });
  }

  /**
   * Like {@link send}, but gives up when `timer` is fulfilled. It is short for `send(value, { timer })`.
   *
   * @throws `TimeoutError` if the value was not sent in time, the timer's error if it rejects, and otherwise as `send`
   *   does.
   */
  sendWithTimer(value: T, timer: Timer): Promise<void> {
    return this.send(value, { timer: required(timer) });
  }

  /**
   * Sends `value` if there is room now, or on a rendezvous if a receiver is waiting. Otherwise it returns the reason,
   * `"full"` or `"disconnected"`. It never waits for room, but it can block briefly while another thread is in the
   * middle of a send.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_ENCODE` if the value cannot cross threads, or `ERR_CHANNEL_LIMIT` if there
   *   is no memory for it.
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example if (!tx.trySend(sample).ok) dropped++;
   */
  trySend(value: T): TrySendResult {
    return trySend(this[ENDPOINT], value);
  }

  /**
   * Sends each value in order, waiting for room as {@link send} does. `wait` limits the whole call. If it fails, the
   * earlier values stay sent, and the rest are not sent.
   *
   * @throws As `send` does. The `sent` field of a `ChannelError` says how many values were sent.
   * @throws `TypeError` if `values` is not iterable, and any error of the iterable itself.
   * @example await tx.sendAll(rows, { timeout: 1000 });
   */
  sendAll(values: Iterable<T> | AsyncIterable<T>, wait?: Wait): Promise<void> {
    return rejecting(() => sendAllAsync(this[ENDPOINT], values, WaitLimits.of(wait)));
  }

  /**
   * Makes a select arm that sends `value` if it is the arm that happens. This call itself sends nothing.
   *
   * @example const got = await select({ sent: tx.sending(job), late: after(100) });
   */
  sending(value: T): Sending<T> {
    return new Sending(this, value);
  }

  /**
   * Moves this handle into a blocking one, and returns that. This one can no longer be used.
   *
   * @throws `ChannelError` if the channel is local, or this handle is closed or moved, or has pending operations.
   */
  intoBlocking(): Tx<T> {
    return convert(this, HandleKind.Tx, Tx<T>);
  }

  /**
   * Moves this handle into a web stream. Closing the stream closes the handle. If the stream is aborted, receivers get
   * an error after the last message, not a normal end. The stream fails when the channel is disconnected.
   *
   * @throws `ChannelError` if this handle is closed or moved, or has pending operations.
   * @example await response.body.pipeTo(tx.intoSink());
   */
  intoSink(): WritableStream<T> {
    return guarded(() => sinkOf(this[ENDPOINT].moveTo(State.Given)));
  }
}

/** The sending end of a channel, with methods that block the thread. */
export class Tx<T> extends BlockingHandle {
  /**
   * Sends a copy of `value`, blocking the thread while the channel is full. On a rendezvous, it blocks until a receiver
   * takes the value.
   *
   * A send that throws has delivered nothing, and any handles in `value` stay open.
   *
   * @throws `DisconnectedError` if the channel is disconnected. Its `value` is the one that was not sent.
   * @throws `TimeoutError` if the time is up first.
   * @throws `ChannelError` with `ERR_CHANNEL_ENCODE` if the value cannot cross threads, or `ERR_CHANNEL_LIMIT` if there
   *   is no memory for it.
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @throws `ChannelError` with `ERR_CHANNEL_UNSUPPORTED` if it has to block on a thread that may not.
   * @example for (const line of lines) tx.send(line);
   */
  send(value: T, wait?: BlockingWait): void {
    sendBlocking(this[ENDPOINT], value, wait);
  }

  /**
   * Like {@link send}, but gives up after `ms` milliseconds. It is short for `send(value, { timeout: ms })`.
   *
   * @throws `TimeoutError` if the value was not sent in time, and otherwise as `send` does.
   */
  sendTimeout(value: T, ms: number): void {
    this.send(value, { timeout: required(ms) });
  }

  /**
   * Like {@link send}, but gives up at a `Date` or epoch milliseconds. It is short for `send(value, { deadline: at })`.
   *
   * @throws `TimeoutError` if the value was not sent in time, and otherwise as `send` does.
   */
  sendDeadline(value: T, at: Date | number): void {
    this.send(value, { deadline: required(at) });
  }

  /**
   * Sends `value` if there is room now, or on a rendezvous if a receiver is waiting. Otherwise it returns the reason,
   * `"full"` or `"disconnected"`. It never waits for room, but it can block briefly while another thread is in the
   * middle of a send.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_ENCODE` if the value cannot cross threads, or `ERR_CHANNEL_LIMIT` if there
   *   is no memory for it.
   * @throws `ChannelError` with `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed or moved.
   * @example if (!tx.trySend(sample).ok) dropped++;
   */
  trySend(value: T): TrySendResult {
    return trySend(this[ENDPOINT], value);
  }

  /**
   * Sends each value in order, blocking for room as {@link send} does. `wait` limits the whole call. If it fails, the
   * earlier values stay sent, and the rest are not sent.
   *
   * @throws As `send` does. The `sent` field of a `ChannelError` says how many values were sent.
   * @throws `TypeError` if `values` is not iterable, and any error of the iterable itself.
   * @example tx.sendAll(rows, { timeout: 1000 });
   */
  sendAll(values: Iterable<T>, wait?: BlockingWait): void {
    sendAllBlocking(this[ENDPOINT], values, WaitLimits.ofBlocking(wait));
  }

  /**
   * Makes a select arm that sends `value` if it is the arm that happens. This call itself sends nothing.
   *
   * @example const got = selectBlocking({ sent: tx.sending(job), late: after(100) });
   */
  sending(value: T): Sending<T> {
    return new Sending(this, value);
  }

  /**
   * Moves this handle into an async one, and returns that. This one can no longer be used.
   *
   * @throws `ChannelError` if this handle is closed or moved, or has pending operations.
   */
  intoAsync(): AsyncTx<T> {
    return convert(this, HandleKind.AsyncTx, AsyncTx<T>);
  }
}
