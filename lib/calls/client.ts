/** `connect`, and the two kinds of client that it returns. */
import { type BlockingWait, type Wait, WaitLimits } from "../drivers/wait-limits.js";
import { ChannelError, describe } from "../errors.js";
import { ENDPOINT, INSPECT, closeOnDispose, refuseByName } from "../handles/resource.js";
import { AsyncTx, Tx } from "../handles/senders.js";
import { UNPOSTABLE } from "../handles/token.js";
import { checkCanBlock } from "../platform/sleep.js";
import { closedError } from "./failures.js";
import { type MapOptions, type MapResult, type MapTransfer, mapSettingsOf } from "./map-options.js";
import { Mapping } from "./map.js";
import { PendingCall } from "./pending-call.js";
import { AsyncReader, OpenStream, readBlocking } from "./stream-reader.js";
import { type CallLimits, CallTimeouts } from "./timeouts.js";
import type { CallArgs, NullaryName, Call, CallName, CallResult, MapItems, StreamName, StreamValue } from "./types.js";

/**
 * By default, `map` pulls this many items ahead for each server of a plain channel, whose concurrency it cannot know.
 */
const AHEAD_PER_SERVER = 16;

/** @internal Everything that any call takes after its arguments. Only a pool reads `transfer`. */
export type CallOptions = Wait & CallLimits & { transfer?: unknown };

/** What both kinds of client have. */
export abstract class BaseClient {
  /** @internal A client stays on its thread. */
  readonly handle = UNPOSTABLE;
  /** @internal */
  protected readonly queue: AsyncTx<unknown> | Tx<unknown>;
  /** The same as `close()`, for `using`. */
  declare [Symbol.dispose]: () => void;

  static {
    refuseByName(this, "Client");
    closeOnDispose(this);
  }

  /** @internal */
  constructor(queue: AsyncTx<unknown> | Tx<unknown>) {
    this.queue = queue;
  }

  /**
   * How many calls are in the queue, from all clients. Running calls do not count.
   *
   * @throws `ERR_CHANNEL_HANDLE_CLOSED` if the client is closed.
   */
  get length(): number {
    return this.#opened().length;
  }

  /**
   * Whether a call would have to wait for room in the queue. Test it to shed load rather than wait.
   *
   * @throws `ERR_CHANNEL_HANDLE_CLOSED` if the client is closed.
   */
  get isFull(): boolean {
    return this.#opened().isFull;
  }

  /**
   * Closes the client, so that later calls fail. Calls that were already made go on, even if they still wait for room.
   * A second `close()` does nothing.
   */
  close(): void {
    this.queue.close();
  }

  /** @internal */
  [INSPECT](): string {
    return `${this.constructor.name} of ${this.queue.toString()}`;
  }

  /** @internal Returns a call that has not been started. */
  protected newCall(name: string, timeouts: CallTimeouts | undefined, _options: CallOptions | undefined): PendingCall {
    return new PendingCall(this.queue[ENDPOINT], name, timeouts);
  }

  /** @internal */
  protected blockingCall(method: string, name: string, args: unknown, wait: CallOptions | undefined): unknown {
    const limits = WaitLimits.ofBlocking(wait);
    checkCanBlock();
    checkCall(method, name, args);
    const call = this.newCall(name, CallTimeouts.of(wait, true), wait);
    call.start(args as unknown[], undefined, limits);
    call.block(limits);
    return call.result();
  }

  /** @internal */
  protected openStream(name: string, args: unknown, wait: CallOptions | undefined, isBlocking: boolean): OpenStream {
    const limits = isBlocking ? WaitLimits.ofBlocking(wait) : WaitLimits.of(wait);
    checkCall("stream", name, args);
    const call = this.newCall(name, CallTimeouts.of(wait, isBlocking), wait);
    return new OpenStream(this.queue[ENDPOINT], call, args as unknown[], limits);
  }

  #opened(): AsyncTx<unknown> | Tx<unknown> {
    if (this.queue[ENDPOINT].isClosed) throw closedError(this.queue[ENDPOINT]);
    return this.queue;
  }
}

function checkCall(method: string, name: unknown, args: unknown): asserts name is string {
  if (typeof name !== "string") throw new TypeError(`${method} takes a handler's name, not ${describe(name)}.`);
  if (args !== undefined && !Array.isArray(args))
    throw new TypeError(`${method} takes an array of arguments, not ${describe(args)}.`);
}

/** Makes calls to `Api`, and returns promises. `Options` is what a call takes after its arguments. */
export class AsyncClient<Api, Options extends Wait = Wait> extends BaseClient {
  /**
   * Runs a handler that takes no arguments on a server, at most once, and resolves to its result. It waits while the
   * queue is full. The overload that takes arguments describes cancelling and lists the errors.
   */
  call<Name extends CallName<Api> & NullaryName<Api>>(
    name: Name,
    args?: undefined,
    wait?: Options & CallLimits,
  ): Promise<CallResult<Api[Name]>>;
  /**
   * Runs a handler on a server, at most once, and resolves to its result. It waits while the queue is full. The
   * arguments are copied now, and may be left out if the handler takes none.
   *
   * `wait` spans the whole call, its time in the queue included; `startTimeout` and `runTimeout` limit the two parts.
   * Cancelling is safe: a call that has not started never will, and a handler that has
   * started is told through `this.signal`.
   *
   * @throws What the handler threw.
   * @throws {TypeError} If there is no such handler, or it is a generator.
   * @throws {TimeoutError} If the time is up first. An abort rejects with the signal's reason.
   * @throws {DisconnectedError} If the call's thread dies, or no server is left.
   * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if an argument or the result cannot be copied, `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up, or `ERR_CHANNEL_HANDLE_CLOSED` if the client is closed.
   * @example const sum = await client.call("add", [1, 2], { signal });
   */
  call<Name extends CallName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: Options & CallLimits,
  ): Promise<CallResult<Api[Name]>>;
  async call(name: string, args?: unknown, wait?: CallOptions): Promise<unknown> {
    checkCall("call", name, args);
    const call = this.#start(name, args, wait);
    await call.done();
    return call.result();
  }

  /**
   * Runs a handler that takes no arguments and returns a generator, a stream or another iterable object, and iterates
   * over its values. The overload that takes arguments describes cancelling and lists the errors.
   */
  stream<Name extends StreamName<Api> & NullaryName<Api>>(
    name: Name,
    args?: undefined,
    wait?: Options & CallLimits,
  ): AsyncIterableIterator<StreamValue<Api[Name]>>;
  /**
   * Runs a handler that returns a generator, a stream or another iterable object, and iterates over its values. Nothing
   * is sent until the first value is asked for, and the handler runs about eight values ahead of its reader.
   *
   * `wait` spans the whole stream. Leaving the loop cancels the call, and closes the handler's generator or stream.
   *
   * @throws What {@link call} throws, from the iterator, after the values that came before the failure.
   * @example for await (const row of client.stream("rows", [query])) console.log(row);
   */
  stream<Name extends StreamName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: Options & CallLimits,
  ): AsyncIterableIterator<StreamValue<Api[Name]>>;
  stream(name: string, args?: unknown, wait?: CallOptions): AsyncIterableIterator<unknown> {
    return new AsyncReader(() => this.openStream(name, args, wait, false));
  }

  /**
   * Calls a handler with each item of a sync or async iterable, several at a time, and iterates over the results. It
   * pulls nothing until the first result is asked for. The results come in the order of their items, unless `ordered`
   * is false.
   *
   * A failure, or leaving the loop, cancels the calls that follow and closes the source. With `settled`, a failed item
   * is a result like any other.
   *
   * @throws {TypeError | RangeError} At once, if an argument or option is not valid.
   * @throws The first error of a call or of the source, from the iterator.
   * @example await pipeline(input, (chunks, { signal }) => client.map("zip", chunks, { signal }), output);
   */
  map<Name extends CallName<Api>, Settled extends boolean = false>(
    name: Name,
    items: MapItems<Api[Name]>,
    options?: MapOptions<Settled> & ("transfer" extends keyof Options ? MapTransfer<CallArgs<Api[Name]>[0]> : unknown),
  ): AsyncIterableIterator<MapResult<CallResult<Api[Name]>, Settled>>;
  map(name: string, items: unknown, options?: MapOptions): AsyncIterableIterator<unknown> {
    checkCall("map", name, undefined);
    const settings = mapSettingsOf(options, this.defaultAhead);
    const { each, transfer } = settings;
    const startCall = (item: unknown): PendingCall =>
      this.#start(name, [item], transfer ? { ...each, transfer: transfer(item) } : each);
    return new Mapping(items, settings, this.queue[ENDPOINT], startCall);
  }

  /** @internal */
  protected get defaultAhead(): number {
    return AHEAD_PER_SERVER * (this.queue[ENDPOINT].isClosed ? 1 : Math.max(this.queue.receiverCount, 1));
  }

  #start(name: string, args: unknown, wait: CallOptions | undefined): PendingCall {
    const limits = WaitLimits.of(wait);
    const call = this.newCall(name, CallTimeouts.of(wait, false), wait);
    call.start(args as unknown[], undefined, limits);
    call.listen(limits);
    return call;
  }
}

/** Makes calls to `Api`, and blocks the thread until they are answered. */
export class Client<Api> extends BaseClient {
  /**
   * Runs a handler that takes no arguments on a server, at most once, and blocks until it has the result. The overload
   * that takes arguments describes timeouts and lists the errors.
   */
  call<Name extends CallName<Api> & NullaryName<Api>>(
    name: Name,
    args?: undefined,
    wait?: BlockingWait & CallLimits,
  ): CallResult<Api[Name]>;
  /**
   * Runs a handler on a server, at most once, and blocks until it has the result. The arguments may be left out if the
   * handler takes none. `wait` spans the whole call, and a call that times out before it has started never will.
   *
   * @throws What {@link AsyncClient.call} throws, and `ERR_CHANNEL_UNSUPPORTED` on a thread that may not block.
   * @example const text = client.call("readConfig", [], { timeout: 1000 });
   */
  call<Name extends CallName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: BlockingWait & CallLimits,
  ): CallResult<Api[Name]>;
  call(name: string, args?: unknown, wait?: BlockingWait & CallLimits): unknown {
    return this.blockingCall("call", name, args, wait);
  }

  /**
   * Runs a handler that takes no arguments and returns a generator or another iterable object, and blocks for each of
   * its values. The overload that takes arguments describes cancelling and lists the errors.
   */
  stream<Name extends StreamName<Api> & NullaryName<Api>>(
    name: Name,
    args?: undefined,
    wait?: BlockingWait & CallLimits,
  ): IterableIterator<StreamValue<Api[Name]>>;
  /**
   * Runs a handler that returns a generator or another iterable object, and blocks for each of its values. Nothing is
   * sent until the first value is asked for. `wait` spans the whole stream, and leaving the loop cancels the call.
   *
   * @throws What {@link AsyncClient.call} throws, from the iterator, after the values that came before the failure.
   */
  stream<Name extends StreamName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: BlockingWait & CallLimits,
  ): IterableIterator<StreamValue<Api[Name]>>;
  stream(name: string, args?: unknown, wait?: BlockingWait & CallLimits): IterableIterator<unknown> {
    return readBlocking(() => this.openStream(name, args, wait, true));
  }
}

/**
 * Moves a sender into a client. Each of the client's calls is answered by one `serve` on a receiver of the same
 * channel.
 *
 * @throws {TypeError} If `tx` is not a sender.
 * @throws {ChannelError} `ERR_CHANNEL_UNSUPPORTED` if the channel is local or a broadcast, or the sender has pending
 *   operations, or `ERR_CHANNEL_HANDLE_CLOSED` if the sender was closed or moved.
 * @example
 * const [tx, rx] = bounded<Call<Api>>(64);
 * const client = connect(tx);
 */
export function connect<Api>(tx: AsyncTx<Call<Api>>): AsyncClient<Api>;
/** Moves a blocking sender into a client whose calls block the thread. It throws as the async overload does. */
export function connect<Api>(tx: Tx<Call<Api>>): Client<Api>;
export function connect(tx: unknown): AsyncClient<unknown> | Client<unknown> {
  if (tx instanceof AsyncTx && tx[ENDPOINT].channel.isLocal) {
    throw new ChannelError("ERR_CHANNEL_UNSUPPORTED", "Calls need a shared channel. Make it without { local: true }.");
  }
  if ((tx instanceof AsyncTx || tx instanceof Tx) && !tx[ENDPOINT].channel.traits.carriesCalls) {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "A call has to reach exactly one server, with any arguments. Make its channel with bounded() or unbounded(), " +
        "and with no declared fields.",
    );
  }
  // Converting the handle twice moves it into a new one of the same kind, so the caller's can no longer be used.
  if (tx instanceof AsyncTx) return new AsyncClient(tx.intoBlocking().intoAsync());
  if (tx instanceof Tx) return new Client(tx.intoAsync().intoBlocking());
  throw new TypeError(`connect takes a sender, not ${describe(tx)}.`);
}
