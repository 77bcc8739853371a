/** Node streams over endpoints. */
import type { Readable, ReadableOptions, Writable, WritableOptions } from "node:stream";
import { guarded } from "../channels/overflow.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import { checkSignal } from "../drivers/wait-limits.js";
import { AsyncLoop } from "../drivers/loops.js";
import { sendAsync } from "../drivers/send.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { ChannelError, describe } from "../errors.js";
import { checkOptions } from "../options.js";
import { AsyncRx, Rx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import { AsyncTx, Tx } from "../handles/senders.js";
import { builtin } from "../platform/node-builtins.js";
import { cutOff, onDisconnection } from "../drivers/stream-ends.js";

/** Options of {@link toReadable}. `objectMode` is true unless an `encoding` is given. */
export type ToReadableOptions = Pick<ReadableOptions, "objectMode" | "highWaterMark" | "encoding" | "signal">;

/** Options of {@link toWritable}. `objectMode` is true by default. */
export type ToWritableOptions = Pick<
  WritableOptions,
  "objectMode" | "highWaterMark" | "decodeStrings" | "defaultEncoding" | "signal"
>;

type Callback = (error?: Error | null) => void;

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
        else if (this.#canCarry(value)) this.#supply(value);
        else this.#fail(uncarriable(value));
      },
      (error: unknown) => this.#fail(error as Error),
    );
  }

  override read(size?: number): unknown {
    // No more will come, so a reader that asks for more than is left gets what is left.
    const isShort = this.#failure && size !== undefined && size > this.readableLength;
    const chunk: unknown = super.read(isShort ? undefined : size);
    if (this.#failure && this.readableLength === 0) this.destroy(this.#failure);
    return chunk;
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#endpoint.close(error ? { given: error } : undefined);
    callback(error);
  }

  #supply(chunk: unknown): void {
    const { readableFlowing, readableLength } = this;
    this.push(chunk);
    // An empty chunk, or part of a character, gives a waiting reader nothing, and Node reads on only to fill its buffer.
    if (!readableFlowing && this.readableLength === readableLength) this.read(0);
  }

  #canCarry(value: unknown): boolean {
    return this.readableObjectMode ? value !== null : typeof value === "string" || ArrayBuffer.isView(value);
  }

  #fail(error: Error): void {
    this.#failure = error;
    if (this.readableLength === 0) this.destroy(error);
    // A reader that is waiting for more than is buffered has to look again.
    else this.emit("readable");
  }
}

function uncarriable(value: unknown): ChannelError {
  const advice =
    value === null ? "Wrap it in an object, or use intoStream()" : "Send strings or bytes, or use objectMode";
  return new ChannelError(
    "ERR_CHANNEL_UNSUPPORTED",
    `A message was ${describe(value)}, which this Node stream cannot carry. ${advice}.`,
  );
}

class ChannelWritable extends streams.Writable {
  readonly #endpoint: Endpoint;
  readonly #sending = new AbortController();

  constructor(take: () => Endpoint, options: ToWritableOptions) {
    super({ ...options, objectMode: options.objectMode ?? true, signal: undefined });
    this.#endpoint = take();
    this.#endpoint.belongTo(this);
    onDisconnection(this.#endpoint, this, destroyWith);
  }

  override _write(chunk: unknown, encoding: BufferEncoding, callback: Callback): void {
    const message = typeof chunk === "string" && !this.writableObjectMode ? decoded(chunk, encoding) : chunk;
    sendAsync(this.#endpoint, message, { signal: this.#sending.signal }).then(() => callback(), callback);
  }

  override _final(callback: Callback): void {
    this.#endpoint.close();
    callback();
  }

  /** After `_final` the handle is closed already. Otherwise the stream did not finish, error or no error. */
  override _destroy(error: Error | null, callback: Callback): void {
    this.#sending.abort(error ?? undefined);
    cutOff(this.#endpoint, error);
    callback(error);
  }
}

/** A message has no encoding to go with it, so a string that stands for bytes is sent as their text, or as them. */
function decoded(text: string, encoding: BufferEncoding): string | Uint8Array {
  if (/^utf-?8$/i.test(encoding)) return text;
  const { Buffer, isUtf8 } = builtin("node:buffer");
  const bytes = Buffer.from(text, encoding);
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

const destroyWith = (stream: Writable, error: Error): void => void stream.destroy(error);

/**
 * Moves a receiver into a Node stream. The stream ends when the channel is disconnected, and fails after its last
 * message if the channel was cut off. A `null` message is an error. Destroying the stream closes the handle.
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
 * Moves a sender into a Node stream. Ending the stream closes the handle, and destroying it first cuts the receivers
 * off. The stream fails when the channel is disconnected.
 */
export function toWritable<T>(tx: AsyncTx<T> | Tx<T>, options: ToWritableOptions = {}): Writable {
  if (!(tx instanceof AsyncTx || tx instanceof Tx))
    throw new TypeError(`toWritable takes a sender, not ${describe(tx)}.`);
  checkStreamOptions(options);
  return abortable(
    guarded(() => new ChannelWritable(() => tx[ENDPOINT].moveTo(State.Given), options)),
    options.signal,
  );
}

/** A refusal has to come before the handle is moved. */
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
