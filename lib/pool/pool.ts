/** `pool`: a client of threads that it starts and supervises. */
import { AsyncClient, type CallOptions } from "../calls/client.js";
import { closedError } from "../calls/failures.js";
import type { PendingCall } from "../calls/pending-call.js";
import type { CallLimits, CallTimeouts } from "../calls/timeouts.js";
import type { CallArgs, NullaryName, CallName, CallResult, UntypedApi } from "../calls/types.js";
import { type BlockingWait, type Wait, WaitLimits } from "../drivers/wait-limits.js";
import { bounded } from "../kinds/queues.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import { ENDPOINT } from "../handles/resource.js";
import type { AsyncTx } from "../handles/senders.js";
import { oneshot } from "../kinds/oneshot.js";
import { warnOfForeign } from "../options.js";
import { RECORD_WORDS } from "../protocols/queue.js";
import { holdThread } from "../waiting/keep-alive.js";
import { type PoolData, type PoolOptions, type Settings, settingsOf } from "./options.js";
import { PoolCall } from "./pool-call.js";
import { Reports } from "./reports.js";
import { Supervisor } from "./supervisor.js";

const DEFAULT_CAPACITY = 256;
/** By default, `map` keeps twice as many calls open as the threads can run, but at most this many for each thread. */
const MOST_AHEAD_PER_THREAD = 64;

/** The options of a pool's call, beside the limits on its wait. */
interface Transfer {
  /**
   * `ArrayBuffer`s or `MessagePort`s in the arguments to move without a copy, as in `postMessage`. They are detached
   * when the call is made. A small `Buffer`, which shares its memory with others, is copied instead.
   */
  transfer?: readonly object[] | undefined;
}

const CALL_COUNTERPARTS = { transferList: '"transfer" in the options of a call' };

type Handlers<Api> = Omit<Api, "default">;

/** An async client of threads that serve the named exports of a module, whose type is `Api`. */
export interface Pool<Api = UntypedApi> extends Pick<
  AsyncClient<Handlers<Api>, Wait & Transfer>,
  "call" | "stream" | "map" | "length" | "isFull"
> {
  /** How many threads and calls the pool has now, and how many calls it has had. It can be read after `close` too. */
  readonly stats: {
    /** The threads that are serving or starting. */
    threads: number;
    /** The calls whose handlers are running, even if they have been cancelled. */
    running: number;
    /** The calls that have not started, even if they still wait for room in the queue. */
    queued: number;
    /** The calls that returned a result, and the streams that ended or were left without an error. */
    completed: number;
    /** The calls that were made and then failed, timed out or were aborted. */
    failed: number;
  };
  /**
   * Like `call`, but it blocks this thread until it has the result. The handler may be async. It needs no event loop,
   * even to start or replace a thread, so `data`, `onStart` and `onDeath` may be called within it.
   *
   * This form is for a handler that takes no arguments.
   *
   * @throws The same errors as `call`.
   */
  callBlocking<Name extends CallName<Handlers<Api>> & NullaryName<Handlers<Api>>>(
    name: Name,
    args?: undefined,
    wait?: BlockingWait & CallLimits & Transfer,
  ): CallResult<Handlers<Api>[Name]>;
  /**
   * Like `call`, but it blocks this thread until it has the result. The handler may be async. It needs no event loop,
   * even to start or replace a thread, so `data`, `onStart` and `onDeath` may be called within it.
   *
   * @throws The same errors as `call`.
   * @example const css = styles.callBlocking("compile", [source], { timeout: 5000 });
   */
  callBlocking<Name extends CallName<Handlers<Api>>>(
    name: Name,
    args: CallArgs<Handlers<Api>[Name]>,
    wait?: BlockingWait & CallLimits & Transfer,
  ): CallResult<Handlers<Api>[Name]>;
  /**
   * Resolves when `size` threads have finished their set-up. Cancelling is safe: if `wait` ends first, the pool goes on
   * starting them.
   *
   * @throws The error of a module that cannot load, or whose set-up keeps failing. A later `ready` tries again.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if the pool is closed first.
   * @throws {TimeoutError} If `wait` runs out of time. If its signal aborts, the signal's reason is thrown.
   */
  ready(wait?: Wait): Promise<void>;
  /**
   * Closes the pool gracefully. It accepts no more calls, and finishes those already made, including open streams. Then
   * each thread runs its `onClose` functions and ends. The promise resolves when the threads have ended, except for any
   * that was terminated and is stuck in native code.
   *
   * @throws `TimeoutError`, or the signal's reason, if `wait` ends first. The pool is then terminated.
   * @example await images.close({ timeout: 10_000 });
   */
  close(wait?: Wait): Promise<void>;
  /**
   * Stops the threads at once, and fails every open call with `DisconnectedError`. It resolves when the threads have
   * ended.
   */
  terminate(): Promise<void>;
  /** The same as `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** A new `vm` context on Node 20 has no `Symbol.asyncDispose`. On that version, it is this registered symbol. */
const ASYNC_DISPOSE: typeof Symbol.asyncDispose = ((Symbol.asyncDispose as symbol | undefined) ??
  Symbol.for("nodejs.asyncDispose")) as never;
/** On a host with no `Symbol.asyncDispose`, an `await using` that esbuild or Babel compiled looks for this key. */
const COMPILED_ASYNC_DISPOSE = Symbol.for("Symbol.asyncDispose");

/** Tests what a wait is for. It returns true if that has happened, an error if it cannot, and otherwise undefined. */
type Condition = () => true | { readonly error: unknown } | undefined;

/** Waits for conditions of a supervisor. It must not refer to the pool, so that the pool can be garbage collected. */
class Waits {
  private readonly waiting = new Map<OneshotTx<ReturnType<Condition>>, Condition>();

  /** Waits until `condition` has a result, and keeps the process alive meanwhile. */
  async until(condition: Condition, wait: Wait | undefined): Promise<void> {
    const [tx, rx] = oneshot<ReturnType<Condition>>({ local: true });
    const known = condition();
    if (known) tx.send(known);
    else this.waiting.set(tx, condition);
    holdThread(1);
    try {
      const outcome = await rx.recv(wait);
      if (typeof outcome === "object") throw outcome.error;
    } finally {
      holdThread(-1);
      this.waiting.delete(tx);
      tx.close();
      rx.close();
    }
  }

  readonly check = (): void => {
    for (const [tx, condition] of this.waiting) {
      const outcome = condition();
      if (outcome && this.waiting.delete(tx)) tx.send(outcome);
    }
  };
}

class ThreadPool<Api> extends AsyncClient<Handlers<Api>, Wait & Transfer> implements Pool<Api> {
  readonly #supervisor: Supervisor;
  readonly #settings: Settings;
  readonly #waits = new Waits();
  readonly #reports: Reports | undefined;
  readonly #maxBytes: number;

  constructor(queue: AsyncTx<unknown>, supervisor: Supervisor, settings: Settings, options?: PoolOptions) {
    super(queue);
    this.#reports = options?.onCall && new Reports(settings.name, options.onCall);
    this.#maxBytes = options?.maxBytes ?? Infinity;
    this.#supervisor = supervisor;
    this.#settings = settings;
    supervisor.onUpdate = this.#waits.check;
  }

  /** A cancelled call stays in the queue until a thread discards it, but it does not count. */
  override get isFull(): boolean {
    if (!super.isFull) return false;
    const calls = this.#supervisor.calls.open;
    const { queued } = calls;
    return queued >= this.queue.capacity || (queued > 0 && calls.queuedBytes + 4 * RECORD_WORDS > this.#maxBytes);
  }

  get stats(): Pool["stats"] {
    const { threadCount: threads, calls } = this.#supervisor;
    const { open, runaways, completed, failed } = calls;
    const { queued } = open;
    return { threads, running: open.length - queued + runaways.count, queued, completed, failed };
  }

  callBlocking<Name extends CallName<Handlers<Api>> & NullaryName<Handlers<Api>>>(
    name: Name,
    args?: undefined,
    wait?: BlockingWait & CallLimits & Transfer,
  ): CallResult<Handlers<Api>[Name]>;
  callBlocking<Name extends CallName<Handlers<Api>>>(
    name: Name,
    args: CallArgs<Handlers<Api>[Name]>,
    wait?: BlockingWait & CallLimits & Transfer,
  ): CallResult<Handlers<Api>[Name]>;
  callBlocking(name: string, args?: unknown, wait?: BlockingWait): unknown {
    try {
      return this.blockingCall("callBlocking", name, args, wait);
    } finally {
      // The caller may never let a microtask run.
      this.#reports?.flush();
    }
  }

  ready(wait?: Wait): Promise<void> {
    const queue = this.queue[ENDPOINT];
    if (!queue.isClosed) this.#supervisor.request();
    return this.#waits.until(() => (queue.isClosed ? { error: closedError(queue) } : this.#supervisor.readiness), wait);
  }

  // eslint-disable-next-line @typescript-eslint/no-misused-promises -- a pool's close has something to wait for
  override async close(wait?: Wait): Promise<void> {
    try {
      WaitLimits.of(wait);
    } catch (error) {
      // A bad argument closes nothing. An aborted signal counts as a wait that has ended, so the pool is terminated.
      if (!wait?.signal?.aborted) throw error;
    }
    this.queue[ENDPOINT].close();
    this.#supervisor.close();
    try {
      await this.#waits.until(() => this.#supervisor.hasClosed || undefined, wait);
    } catch (error) {
      this.#supervisor.terminate();
      throw error;
    }
  }

  terminate(): Promise<void> {
    this.queue[ENDPOINT].close();
    this.#supervisor.terminate();
    return this.#waits.until(() => this.#supervisor.hasEnded || undefined, undefined);
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  [COMPILED_ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  protected override get defaultAhead(): number {
    const { maxSize, concurrency } = this.#settings;
    return maxSize * Math.min(2 * concurrency, MOST_AHEAD_PER_THREAD);
  }

  protected override newCall(name: string, timeouts: CallTimeouts | undefined, options?: CallOptions): PendingCall {
    if (options !== undefined && "transferList" in options) warnOfForeign("a pool", options, CALL_COUNTERPARTS);
    return new PoolCall(this.queue[ENDPOINT], name, timeouts, this.#supervisor.calls, options?.transfer, this.#reports);
  }
}

/**
 * `[never]` if the module's set-up needs an argument. The result is a tuple to index, because a bare conditional type
 * would reject a generic `Api`.
 */
type UnlessDataIsNeeded<Api> = Api extends { default: (...args: infer Args) => unknown }
  ? undefined extends Args[0]
    ? [URL | string]
    : [never]
  : [URL | string];

/**
 * Serves the named exports of the module at `url` on several threads, and replaces any that dies. The module's default
 * export, if it has one, runs first on each thread, with `data` as its argument. `pool` returns without waiting for the
 * threads to start. An idle pool does not keep the process alive.
 *
 * @throws `TypeError` or `RangeError`, before any thread starts, for a bad option.
 * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if `data` cannot be cloned.
 * @example
 * await using math = pool<typeof import("./math.js")>(new URL("./math.js", import.meta.url));
 * console.log(await math.call("add", [1, 2]));
 */
export function pool<Api = UntypedApi>(url: UnlessDataIsNeeded<Api>[0], options?: PoolOptions<Api>): Pool<Api>;
/**
 * Serves the named exports of the module at `url` on several threads, and replaces any that dies. This form is for a
 * module whose default export needs `data`.
 *
 * @throws `TypeError` or `RangeError`, before any thread starts, for a bad option.
 * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if `data` cannot be cloned.
 */
export function pool<Api = UntypedApi>(
  url: URL | string,
  options: PoolOptions<Api> & {
    /** The argument for the module's default export, or a function that makes one for each thread. */
    data: PoolData<Api>;
  },
): Pool<Api>;
export function pool(url: URL | string, options?: PoolOptions): Pool {
  const settings = settingsOf(url, options);
  const [tx, rx] = bounded(options?.capacity ?? DEFAULT_CAPACITY, { name: options?.name, maxBytes: options?.maxBytes });
  try {
    return new ThreadPool<UntypedApi>(tx, new Supervisor(rx, settings), settings, options);
  } catch (error) {
    tx.close();
    throw error;
  }
}
