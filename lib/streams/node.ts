/** Node streams over endpoints. */
import type { Readable, ReadableOptions, Writable, WritableOptions } from "node:stream";
import { guarded } from "../channels/overflow.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import { checkSignal } from "../drivers/wait-limits.js";
import { AsyncLoop } from "../drivers/loops.js";
import { sendAsync, sendBlocking } from "../drivers/send.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { ChannelError, describe } from "../errors.js";
import { checkOptions } from "../options.js";
import { AsyncRx, Rx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import { AsyncTx, Tx } from "../handles/senders.js";
import { builtin } from "../platform/node-builtins.js";
import { cutOff, startWriting, stopReading } from "./ends.js";

/** Options of {@link toReadable}. `objectMode` is true unless an `encoding` is given. */
export type ToReadableOptions = Pick<ReadableOptions, "objectMode" | "highWaterMark" | "encoding" | "signal">;

/** Options of {@link toWritable}. `objectMode` is true by default. */
export type ToWritableOptions = Pick<
  WritableOptions,
  "objectMode" | "highWaterMark" | "decodeStrings" | "defaultEncoding" | "signal"
>;

/** @internal */
export type Callback = (error?: Error | null) => void;

const streams = builtin("node:stream");

class ChannelReadable extends streams.Readable {
  readonly #endpoint: RecvEndpoint;
  readonly #loop: AsyncLoop;
  /** Destroying the stream would drop what it has buffered, so an error waits here until that has been read. */
  #failure: Error | undefined;

  constructor(take: () => Endpoint, options: ToReadableOptions) {
    // The signal is attached by `toReadable`, once there is a handle to close.
    super({ ...options, objectMode: options.objectMode ?? options.encoding === undefined, signal: undefined });
    this.#endpoint = take() as RecvEndpoint;
    this.#loop = new AsyncLoop(this.#endpoint);
    this.#endpoint.belongTo(this);
  }

  override _read(): void {
    this.#loop.next().then(
      ({ done, value }) => {
        if (done) this.push(null);
        else if (this.#canCarry(value)) this.#supply(this.readableObjectMode ? value : asBytes(value));
        else this.#fail(uncarriable(value));
      },
      (error: unknown) => this.#fail(error as Error),
    );
  }

  override read(size?: number): unknown {
    // After a failure no more data will come, so a reader that asks for more than is buffered gets what is buffered.
    const isShort = this.#failure && size !== undefined && size > this.readableLength;
    const chunk: unknown = super.read(isShort ? this.readableLength : size);
    if (this.#failure && this.readableLength === 0) this.destroy(this.#failure);
    return chunk;
  }

  override _destroy(error: Error | null, callback: Callback): void {
    stopReading(this.#endpoint, error);
    callback(error);
  }

  #supply(chunk: unknown): void {
    const { readableFlowing, readableLength } = this;
    this.push(chunk);
    // An empty chunk, or part of a character, adds nothing for a waiting reader. Node reads again by itself only to
    // fill its buffer, so this asks it to.
    if (!readableFlowing && this.readableLength === readableLength) this.read(0);
  }

  #canCarry(value: unknown): boolean {
    // A stream with an encoding decodes every chunk, even in object mode.
    if (this.readableObjectMode && !this.readableEncoding) return value !== null;
    return typeof value === "string" || ArrayBuffer.isView(value);
  }

  #fail(error: Error): void {
    this.#failure = error;
    if (this.readableLength === 0) this.destroy(error);
    // A reader that is waiting for more than is buffered has to read again.
    else this.emit("readable");
  }
}

/** Before version 22, the only view that a Node stream takes is a `Uint8Array`. */
function asBytes(chunk: unknown): unknown {
  if (!ArrayBuffer.isView(chunk) || chunk instanceof Uint8Array) return chunk;
  return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
}

function uncarriable(value: unknown): ChannelError {
  const advice =
    value === null
      ? "Wrap it in an object, or use intoStream()"
      : "Send strings or bytes, or use objectMode with no encoding";
  return new ChannelError(
    "ERR_CHANNEL_UNSUPPORTED",
    `A message was ${describe(value)}, which this Node stream cannot carry. ${advice}.`,
  );
}

/** @internal */
export class ChannelWritable extends streams.Writable {
  readonly #endpoint: Endpoint;
  readonly #isBlocking: boolean;
  readonly #sending = new AbortController();

  constructor(take: () => Endpoint, options: ToWritableOptions, isBlocking: boolean) {
    super({ ...options, objectMode: options.objectMode ?? true, signal: undefined });
    this.#isBlocking = isBlocking;
    this.#endpoint = take();
    startWriting(this.#endpoint, this, destroyWith);
  }

  /**
   * Node buffers the writes of a corked stream. A blocking stream ignores that, because each write must be sent before
   * it returns.
   */
  override cork(): void {
    if (!this.#isBlocking) super.cork();
  }

  override _write(chunk: unknown, encoding: BufferEncoding, callback: Callback): void {
    const message = typeof chunk === "string" && !this.writableObjectMode ? decoded(chunk, encoding) : chunk;
    if (!this.#isBlocking) {
      sendAsync(this.#endpoint, message, { signal: this.#sending.signal }).then(() => callback(), callback);
      return;
    }
    try {
      this.sendBlocking(this.#endpoint, message);
    } catch (error) {
      return callback(error as Error);
    }
    // Node buffers later writes until the callback is called, so it has to be called before this returns.
    callback();
  }

  override _final(callback: Callback): void {
    this.#endpoint.close();
    callback();
  }

  /** After `_final` the handle is already closed. Otherwise the stream did not finish, even if there is no error. */
  override _destroy(error: Error | null, callback: Callback): void {
    this.#sending.abort(error ?? undefined);
    cutOff(this.#endpoint, error);
    callback(error);
  }

  protected sendBlocking(endpoint: Endpoint, message: unknown): void {
    sendBlocking(endpoint, message, undefined);
  }
}

/**
 * A message carries no encoding. So a string in an encoding such as base64 is decoded. It is sent as text if the bytes
 * are valid UTF-8, and otherwise as bytes.
 */
function decoded(text: string, encoding: BufferEncoding): string | Uint8Array {
  if (encoding === "utf8" || /^utf-?8$/i.test(encoding)) return text;
  const { Buffer, isUtf8 } = builtin("node:buffer");
  const bytes = Buffer.from(text, encoding);
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

const destroyWith = (stream: Writable, error: Error): void => void stream.destroy(error);

/**
 * Moves a receiver into a Node `Readable`. The stream never blocks the thread, even if the receiver is a blocking one.
 *
 * The stream ends when the channel is disconnected and empty. If the disconnection has a cause, the stream fails after
 * its last message. It also fails on a `null` message, which a Node stream cannot carry. Destroying the stream closes
 * the handle, and drops the messages that the stream has buffered.
 *
 * @throws `TypeError` if `rx` is not a receiver or an option is invalid. The handle is then not moved.
 * @throws `ChannelError` if the handle is closed or moved, or has pending operations.
 * @example await pipeline(toReadable(rx, { objectMode: false }), createGzip(), createWriteStream(path));
 */
export function toReadable<T>(rx: AsyncRx<T> | Rx<T>, options: ToReadableOptions = {}): Readable {
  if (!(rx instanceof AsyncRx || rx instanceof Rx))
    throw new TypeError(`toReadable takes a receiver, not ${describe(rx)}.`);
  checkStreamOptions(options);
  return abortable(
    guarded(() => new ChannelReadable(() => rx[ENDPOINT].moveTo(State.Given), options)),
    options.signal,
  );
}

/**
 * Moves a sender into a Node `Writable`. Ending the stream closes the handle. If the stream is destroyed or
 * dropped first, receivers get an error after the last message. The stream fails when the channel is disconnected.
 *
 * With an `AsyncTx`, writes are buffered while the channel is full. With a blocking `Tx`, `write` blocks the thread
 * until the message is in the channel, and `cork` does nothing. No write is then lost when the process exits.
 *
 * @throws `TypeError` if `tx` is not a sender or an option is invalid. The handle is then not moved.
 * @throws `ChannelError` if the handle is closed or moved, or has pending operations.
 * @example const log = pino(toWritable(tx.intoBlocking()));
 */
export function toWritable<T>(tx: AsyncTx<T> | Tx<T>, options: ToWritableOptions = {}): Writable {
  if (!(tx instanceof AsyncTx || tx instanceof Tx))
    throw new TypeError(`toWritable takes a sender, not ${describe(tx)}.`);
  checkStreamOptions(options);
  return abortable(
    guarded(() => new ChannelWritable(() => tx[ENDPOINT].moveTo(State.Given), options, tx instanceof Tx)),
    options.signal,
  );
}

/** Checks the options, which must be done before the handle is moved. */
function checkStreamOptions(options: { signal?: AbortSignal | undefined }): void {
  checkOptions("options", options, [
    "objectMode",
    "highWaterMark",
    "encoding",
    "signal",
    "decodeStrings",
    "defaultEncoding",
  ]);
  checkSignal(options.signal);
}

function abortable<S extends Readable | Writable>(stream: S, signal: AbortSignal | undefined): S {
  if (signal) streams.addAbortSignal(signal, stream);
  return stream;
}
