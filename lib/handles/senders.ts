/** `AsyncTx` and `Tx`. */
import { guarded } from "../channels/overflow.js";
import { rejecting } from "../drivers/async.js";
import { sendAllAsync } from "../drivers/async-batch.js";
import { sendAllBlocking } from "../drivers/batch.js";
import { type BlockingWait, WaitLimits, type Timer, type Wait, required } from "../drivers/wait-limits.js";
import { type TrySendResult, sendAsync, sendBlocking, trySend } from "../drivers/send.js";
import { sinkOf } from "../drivers/web-streams.js";
import { State } from "../waiting/endpoint.js";
import { AsyncHandle, BlockingHandle, convert } from "./handle.js";
import { HandleKind } from "./kind.js";
import { ENDPOINT, refuseByName } from "./resource.js";

/** A select arm that sends a value. See `sending`. */
export class Sending<T> {
  /** @internal */
  readonly sender: AsyncTx<T> | Tx<T>;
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
   * Sends `value`, waiting while the channel is full; on a rendezvous, until a receiver takes it. A shared channel
   * copies the value now. Rejects with `DisconnectedError` once no receiver is left. A send that fails delivers nothing.
   *
   * @example await tx.send(job, { signal, timeout: 1000 });
   */
  send(value: T, wait?: Wait): Promise<void> {
    return sendAsync(this[ENDPOINT], value, wait);
  }

  /** Short for `send(value, { timeout: ms })`. */
  sendTimeout(value: T, ms: number): Promise<void> {
    return this.send(value, { timeout: required(ms) });
  }

  /** Short for `send(value, { deadline: at })`. */
  sendDeadline(value: T, at: Date | number): Promise<void> {
    return this.send(value, { deadline: required(at) });
  }

  /** Short for `send(value, { timer })`. */
  sendWithTimer(value: T, timer: Timer): Promise<void> {
    return this.send(value, { timer: required(timer) });
  }

  /** Sends `value` if there is room now; on a rendezvous, if a receiver is waiting. */
  trySend(value: T): TrySendResult {
    return trySend(this[ENDPOINT], value);
  }

  /** Sends each value in order, with `wait` spanning them all. A `ChannelError` says in `sent` how many went. */
  sendAll(values: Iterable<T> | AsyncIterable<T>, wait?: Wait): Promise<void> {
    return rejecting(() => sendAllAsync(this[ENDPOINT], values, WaitLimits.of(wait)));
  }

  /** A select arm that sends `value` if it is the one that happens. */
  sending(value: T): Sending<T> {
    return new Sending(this, value);
  }

  /** Moves this handle into a blocking one. */
  intoBlocking(): Tx<T> {
    return convert(this, HandleKind.Tx, Tx<T>);
  }

  /** Moves this handle into a web stream. Closing that closes the handle; aborting it cuts the receivers off. */
  intoSink(): WritableStream<T> {
    return guarded(() => sinkOf(this[ENDPOINT].moveTo(State.Given)));
  }
}

/** The sending end of a channel, with methods that block the thread. */
export class Tx<T> extends BlockingHandle {
  /**
   * Sends a copy of `value`, blocking while the channel is full; on a rendezvous, until a receiver takes it. Throws
   * `DisconnectedError` once no receiver is left. A send that fails delivers nothing.
   *
   * @example for (const line of lines) tx.send(line);
   */
  send(value: T, wait?: BlockingWait): void {
    sendBlocking(this[ENDPOINT], value, wait);
  }

  /** Short for `send(value, { timeout: ms })`. */
  sendTimeout(value: T, ms: number): void {
    this.send(value, { timeout: required(ms) });
  }

  /** Short for `send(value, { deadline: at })`. */
  sendDeadline(value: T, at: Date | number): void {
    this.send(value, { deadline: required(at) });
  }

  /** Sends `value` if there is room now; on a rendezvous, if a receiver is waiting. */
  trySend(value: T): TrySendResult {
    return trySend(this[ENDPOINT], value);
  }

  /** Sends each value in order, with `wait` spanning them all. A `ChannelError` says in `sent` how many went. */
  sendAll(values: Iterable<T>, wait?: BlockingWait): void {
    sendAllBlocking(this[ENDPOINT], values, WaitLimits.ofBlocking(wait));
  }

  /** A select arm that sends `value` if it is the one that happens. */
  sending(value: T): Sending<T> {
    return new Sending(this, value);
  }

  /** Moves this handle into an async one. */
  intoAsync(): AsyncTx<T> {
    return convert(this, HandleKind.AsyncTx, AsyncTx<T>);
  }
}
