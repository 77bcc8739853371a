/** `connect`, and the two kinds of client that it gives. */
import { ChannelError, TimeoutError, describe } from "../errors.js";
import "../globals.js";
import { DISPOSE, ENDPOINT, INSPECT, refuseByName } from "../handles/resource.js";
import { AsyncTx, Tx } from "../handles/senders.js";
import { UNPOSTABLE } from "../handles/token.js";
import type { BlockingWait, Wait } from "../drivers/wait-limits.js";
import { Exchange, opened, resultOf } from "./exchange.js";
import type { Reply, Request } from "./protocol.js";
import type { Call, CallArgs, CallName, CallResult, StreamName, StreamValue } from "./types.js";

/** What both kinds of client have. */
export abstract class BaseClient {
  /** @internal A client stays on its thread. */
  readonly handle = UNPOSTABLE;
  readonly #queue: AsyncTx<Request> | Tx<Request>;

  /** The same as `close()`, for `using`. */
  declare [Symbol.dispose]: () => void;

  static {
    refuseByName(this, "Client");
  }

  /** @internal */
  constructor(queue: AsyncTx<Request> | Tx<Request>) {
    this.#queue = queue;
  }

  /** How many calls are queued, from all clients. Running ones do not count. */
  get length(): number {
    return opened(this.#queue).length;
  }

  /** Whether a call would have to wait for room. */
  get isFull(): boolean {
    return opened(this.#queue).isFull;
  }

  /** Lets go of the channel. The calls already made go on, even those that still wait for room. */
  close(): void {
    this.#queue.close();
  }

  /** @internal */
  [DISPOSE](): void {
    this.close();
  }

  /** @internal */
  [INSPECT](): string {
    return `${this.constructor.name} of ${this.#queue.toString()}`;
  }
}

/** Makes calls to `Api`, and gives promises. */
export class AsyncClient<Api> extends BaseClient {
  readonly #queue: AsyncTx<Request>;

  /** @internal */
  constructor(queue: AsyncTx<Request>) {
    super(queue);
    this.#queue = queue;
  }

  /**
   * Runs a handler at most once, and gives its result or its error. `wait` spans the whole call, and cancels it.
   *
   * @example const sum = await client.call("add", [1, 2], { signal });
   */
  async call<Name extends CallName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: Wait,
  ): Promise<CallResult<Api[Name]>> {
    const exchange = new Exchange(this.#queue, "call", name, args, wait);
    let reply: Reply;
    try {
      await this.#queue.send(exchange.request, exchange.span?.first);
      exchange.isSent = true;
      reply = await exchange.replies.recv(exchange.span?.rest);
    } catch (error) {
      throw exchange.failure(error);
    } finally {
      exchange.close();
    }
    return resultOf(reply) as CallResult<Api[Name]>;
  }

  /**
   * Runs a generator, from when its first value is asked for. `wait` spans the whole stream. Leaving the loop cancels it.
   *
   * @example for await (const row of client.stream("rows", [query])) console.log(row);
   */
  stream<Name extends StreamName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: Wait,
  ): AsyncIterableIterator<StreamValue<Api[Name]>> {
    const open = (): Exchange => new Exchange(this.#queue, "stream", name, args, wait);
    return new AsyncValues(this.#queue, open) as AsyncIterableIterator<StreamValue<Api[Name]>>;
  }
}

/** A generator, but for one thing: `return` also ends a `next` that is waiting, rather than queue behind it. */
class AsyncValues implements AsyncIterableIterator<unknown> {
  readonly #values: AsyncGenerator<unknown, undefined>;
  #exchange: Exchange | undefined;
  #hasLeft = false;

  constructor(queue: AsyncTx<Request>, open: () => Exchange) {
    this.#values = this.#read(queue, open);
  }

  next(): Promise<IteratorResult<unknown, undefined>> {
    return this.#values.next();
  }

  return(): Promise<IteratorResult<unknown, undefined>> {
    this.#hasLeft = true;
    this.#exchange?.close();
    void this.#values.return(undefined);
    return Promise.resolve({ value: undefined, done: true });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async *#read(queue: AsyncTx<Request>, open: () => Exchange): AsyncGenerator<unknown, undefined> {
    const exchange = (this.#exchange = open());
    let reply: Reply;
    try {
      await queue.send(exchange.request, exchange.span?.first);
      exchange.isSent = true;
      exchange.enforceSpan();
      while ("result" in (reply = await exchange.replies.recv())) yield reply.result;
    } catch (error) {
      if (this.#hasLeft) return;
      throw exchange.failure(error);
    } finally {
      exchange.close();
    }
    resultOf(reply);
  }
}

/** Makes calls to `Api`, and blocks the thread until they are answered. */
export class Client<Api> extends BaseClient {
  readonly #queue: Tx<Request>;

  /** @internal */
  constructor(queue: Tx<Request>) {
    super(queue);
    this.#queue = queue;
  }

  /**
   * Runs a handler at most once, and gives its result or throws its error. `wait` spans the whole call, and cancels it.
   *
   * @example const text = client.call("readConfig", [], { timeout: 1000 });
   */
  call<Name extends CallName<Api>>(name: Name, args: CallArgs<Api[Name]>, wait?: BlockingWait): CallResult<Api[Name]> {
    const exchange = new Exchange(this.#queue, "call", name, args, wait);
    let reply: Reply;
    try {
      this.#queue.send(exchange.request, wait);
      exchange.isSent = true;
      reply = exchange.blockingReplies().recv(exchange.span?.rest);
    } catch (error) {
      throw exchange.failure(error);
    } finally {
      exchange.close();
    }
    return resultOf(reply) as CallResult<Api[Name]>;
  }

  /** Runs a generator, from when its first value is asked for. `wait` spans the whole stream. Leaving the loop cancels it. */
  *stream<Name extends StreamName<Api>>(
    name: Name,
    args: CallArgs<Api[Name]>,
    wait?: BlockingWait,
  ): IterableIterator<StreamValue<Api[Name]>> {
    const exchange = new Exchange(this.#queue, "stream", name, args, wait);
    let reply: Reply;
    try {
      this.#queue.send(exchange.request, wait);
      exchange.isSent = true;
      const replies = exchange.blockingReplies();
      for (;;) {
        const rest = exchange.span?.rest;
        // A ready value beats an expired time, so an endless generator would otherwise never time out.
        if (rest?.timeout === 0 && !replies.isDisconnected) throw new TimeoutError();
        if (!("result" in (reply = replies.recv(rest)))) break;
        yield reply.result as StreamValue<Api[Name]>;
      }
    } catch (error) {
      throw exchange.failure(error);
    } finally {
      exchange.close();
    }
    resultOf(reply);
  }
}

/**
 * Moves a sender into a client, whose calls go to whichever `serve` takes them.
 *
 * @example
 * const [tx, rx] = bounded<Call<Api>>(64);
 * const client = connect(tx);
 */
export function connect<Api>(tx: AsyncTx<Call<Api>>): AsyncClient<Api>;
/** Moves a blocking sender into a client that blocks. */
export function connect<Api>(tx: Tx<Call<Api>>): Client<Api>;
export function connect(tx: unknown): AsyncClient<unknown> | Client<unknown> {
  if (tx instanceof AsyncTx && tx[ENDPOINT].channel.isLocal) {
    throw new ChannelError("ERR_CHANNEL_UNSUPPORTED", "Calls need a shared channel. Make it without { local: true }.");
  }
  // Converting a handle moves it.
  if (tx instanceof AsyncTx) return new AsyncClient((tx as AsyncTx<Request>).intoBlocking().intoAsync());
  if (tx instanceof Tx) return new Client((tx as Tx<Request>).intoAsync().intoBlocking());
  throw new TypeError(`connect takes a sender, not ${describe(tx)}.`);
}
