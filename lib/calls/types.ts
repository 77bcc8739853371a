/** The types that check calls against an API: an object type, or a module's, whose members are functions. */
import "../globals.js";

declare const API: unique symbol;

/** A message on a channel that carries calls to `Api`. Only `connect` makes one, and only `serve` reads one. */
export interface Call<Api = UntypedApi> {
  /** Records the API for `connect` and `serve`. It exists only in the types. */
  readonly [API]: Api;
}

/** The `this` of a handler, and of the default export that sets up a pool's thread. */
export interface CallContext {
  /**
   * Whether the caller has given up, or its thread has ended. It needs no event loop, so a busy loop can test it. In a
   * set-up, it turns true if the pool is closed before the set-up has finished.
   */
  readonly isCancelled: boolean;
  /**
   * Aborts when the call is cancelled. If the thread is busy or blocked, it aborts when the handler next reads `signal`
   * or `isCancelled`.
   */
  readonly signal: AbortSignal;
  /**
   * Moves these `ArrayBuffer`s or `MessagePort`s with the result, or with the next value that is yielded, instead of
   * copying them. They are detached when that value is sent. It does nothing under `serve`, or in a set-up.
   *
   * @throws {TypeError} If an item is detached, is listed twice or cannot be transferred.
   * @example this.transfer(pixels.buffer);
   */
  transfer(...items: object[]): void;
  /**
   * Stops this thread from taking more calls. It finishes those that it has, runs its `onClose` functions and ends, and
   * the pool replaces it. No call fails. Under `serve`, it ends that server.
   */
  retire(): void;
  /**
   * Adds a function to run and await when this thread ends by `close()`, `retire()` or idleness. The last one added
   * runs first. None runs if the thread dies or is terminated. Under `serve`, they run when that server ends.
   *
   * @throws {TypeError} If `teardown` is not a function.
   * @example this.onClose(() => database.end());
   */
  onClose(teardown: () => unknown): void;
}

/** An API of which nothing is known: any name takes any arguments. */
export type UntypedApi = Record<string, (...args: unknown[]) => unknown>;

type Stream<T> = IterableIterator<T> | AsyncIterableIterator<T>;

type WebStream = {
  /** The types recognize a web stream by this method. */
  getReader(): unknown;
};
/** Iterables that `call` returns whole, and that cannot be streamed: strings, arrays, bytes and receivers. */
type OnlyCopied = string | readonly unknown[] | ArrayBufferView | { tryIter(): unknown };
type ItemOf<R> = R extends AsyncIterable<infer T> | Iterable<infer T>
  ? T
  : R extends WebStream & ReadableStream<infer T>
    ? T
    : never;
type Returned<F> = F extends (...args: never) => infer R ? Awaited<R> : never;

/** A function that only throws is for `call`, and one whose result is not known suits both methods. */
type MethodFor<R> = unknown extends R
  ? "call" | "stream"
  : [R] extends [never]
    ? "call"
    : [R] extends [Stream<unknown>]
      ? "stream"
      : [R] extends [OnlyCopied]
        ? "call"
        : [R] extends [Iterable<unknown> | AsyncIterable<unknown> | WebStream]
          ? "call" | "stream"
          : "call";

type NameFor<Api, Method> = {
  [Name in keyof Api & string]: Api[Name] extends (...args: never) => unknown
    ? Method extends MethodFor<Returned<Api[Name]>>
      ? Name
      : never
    : never;
}[keyof Api & string];

/** The names in `Api` that `call` takes: its functions that are not generators. */
export type CallName<Api> = NameFor<Api, "call">;

/**
 * The names in `Api` that `stream` takes: its functions that return a generator, a stream or another iterable object.
 */
export type StreamName<Api> = NameFor<Api, "stream">;

/** The arguments of the handler `F`. */
export type CallArgs<F> = F extends (...args: infer Args) => unknown ? Readonly<Args> : never;

/** The names in `Api` of the functions that have no parameter, or only a rest parameter. */
export type NullaryName<Api> = {
  [Name in keyof Api & string]: TakesNone<CallArgs<Api[Name]>> extends true ? Name : never;
}[keyof Api & string];

type TakesNone<Args> = [Args] extends [readonly []]
  ? true
  : [Args] extends [readonly (infer Each)[]]
    ? Each[] extends Required<Args>
      ? true
      : false
    : false;

/** The items that `map` takes for the handler `F`, which must need no second argument. */
export type MapItems<F> = F extends (item: infer Item) => unknown
  ? Iterable<Item> | AsyncIterable<Item> | (WebStream & ReadableStream<Item>)
  : never;

/** The result of `call` for the handler `F`. */
export type CallResult<F> = Returned<F>;

/** What `stream` yields for the handler `F`. */
export type StreamValue<F> = unknown extends Returned<F> ? Returned<F> : ItemOf<Returned<F>>;

type UntypedHandler = {
  /** Written as a method, whose parameters are compared loosely, so that a handler may declare its own. */
  handler(this: CallContext, ...args: unknown[]): unknown;
}["handler"];

type Handler<Api, Name extends keyof Api, Result> = string extends Name
  ? UntypedHandler
  : (this: CallContext, ...args: CallArgs<Api[Name]>) => Result;

/** What a blocking `serve` needs in order to answer `Api`. */
export type Handlers<Api> = {
  readonly [Name in CallName<Api> | StreamName<Api>]: Handler<
    Api,
    Name,
    Name extends CallName<Api> ? CallResult<Api[Name]> : IterableIterator<StreamValue<Api[Name]>>
  >;
};

type Eventual<T> = T | PromiseLike<T>;

/** What an async `serve` needs in order to answer `Api`. Any of them may be async. */
export type AsyncHandlers<Api> = {
  readonly [Name in CallName<Api> | StreamName<Api>]: Handler<
    Api,
    Name,
    Eventual<Name extends CallName<Api> ? CallResult<Api[Name]> : Stream<StreamValue<Api[Name]>>>
  >;
};
