import { ChannelError, checkInteger, describe, summarize } from "../errors.js";
import { checkOptions } from "../options.js";
import { bounded } from "../handles/create.js";
import type { AsyncTx } from "../handles/senders.js";
import { builtin } from "../platform/node-builtins.js";
import { locateModule } from "../threads/locate.js";
import { type SpawnOptions, startThread } from "../threads/start.js";
import { closeHandlesIn, handlesIn } from "./carried.js";
import { AsyncClient } from "./client.js";
import type { Assignment } from "./pool-thread.js";
import type { Request } from "./protocol.js";
import { checkConcurrency } from "./serve.js";
import { type Staffing, Supervisor } from "./supervisor.js";
import type { Call, UntypedApi } from "./types.js";

const DEFAULT_CAPACITY = 256;
const POOL_OPTIONS = ["size", "capacity", "concurrency", "data", "workerOptions", "onDeath", "name"];

/** The `data` of a pool: the argument of its module's default export, or a function that makes one for each thread. */
export type PoolData<Api> = Api extends { default: (data: infer Data) => unknown } ? Data | (() => Data) : unknown;

/** Options of {@link pool}. */
export interface PoolOptions<Api = UntypedApi> {
  /** How many threads. The default is one for each core. */
  size?: number | undefined;
  /** How many calls can be queued before a caller has to wait. The default is 256. */
  capacity?: number | undefined;
  /** How many async calls each thread runs at once. The default is 1. */
  concurrency?: number | undefined;
  /** For the module's default export, as `spawn` passes it. A function is called for each thread that is started. */
  data?: PoolData<Api> | undefined;
  /** Node's options for each thread. */
  workerOptions?: SpawnOptions | undefined;
  /** Told of each thread that ends unasked, with the thread's own error as `cause`. The default is a process warning. */
  onDeath?: ((death: ChannelError) => unknown) | undefined;
  /** Shown in `console.log`, snapshots and errors. */
  name?: string | undefined;
}

/** An async client of threads that serve the named exports of a module, whose type is `Api`. */
export interface Pool<Api = UntypedApi> extends Pick<
  AsyncClient<Omit<Api, "default">>,
  "call" | "stream" | "length" | "isFull"
> {
  /** Takes no more calls, finishes those already made, open streams included, and then ends the threads. */
  close(): Promise<void>;
  /** Fails every call and stops the threads at once. Resolves when they have ended. */
  terminate(): Promise<void>;
  /** The same as `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** A fresh `vm` context on Node 20 lacks the symbol, which is the registered one there. */
const ASYNC_DISPOSE: typeof Symbol.asyncDispose = ((Symbol.asyncDispose as symbol | undefined) ??
  Symbol.for("nodejs.asyncDispose")) as never;

class ThreadPool<Api> extends AsyncClient<Omit<Api, "default">> implements Pool<Api> {
  readonly #supervisor: Supervisor;

  constructor(queue: AsyncTx<Request>, supervisor: Supervisor) {
    super(queue);
    this.#supervisor = supervisor;
  }

  // eslint-disable-next-line @typescript-eslint/no-misused-promises -- a pool's close has something to wait for
  override close(): Promise<void> {
    super.close();
    return this.#supervisor.ended();
  }

  terminate(): Promise<void> {
    this.#supervisor.terminate();
    return this.close();
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }
}

/**
 * Serves the named exports of the module at `url` on several threads, and replaces any that dies. The module's default
 * export, if it has one, runs first on each thread.
 *
 * @example
 * await using math = pool<typeof import("./math.js")>(new URL("./math.js", import.meta.url));
 * console.log(await math.call("add", [1, 2]));
 */
export function pool<Api = UntypedApi>(url: URL | string, options?: PoolOptions<Api>): Pool<Api> {
  checkOptions("options", options, POOL_OPTIONS);
  const staffing = staffingOf(url, options ?? {});
  const [tx, rx] = bounded<Request & Call>(options?.capacity ?? DEFAULT_CAPACITY, { name: options?.name });
  try {
    return new ThreadPool<Api>(tx, new Supervisor(rx, staffing));
  } catch (error) {
    tx.close();
    throw error;
  }
}

function staffingOf<Api>(url: URL | string, options: PoolOptions<Api>): Staffing {
  const { size = builtin("node:os").availableParallelism() } = options;
  const { data, workerOptions, name, onDeath = (death) => warn(name, death) } = options;
  const concurrency = checkConcurrency(options.concurrency);
  checkInteger("size", size, 1);
  if (typeof onDeath !== "function") throw new TypeError(`onDeath must be a function, not ${describe(onDeath)}.`);
  if (size > 1 && handlesIn(data).length > 0)
    throw new TypeError("A handle can go to only one thread. Make data a function, as in () => ({ tx: tx.clone() }).");
  const module = locateModule(url);
  return {
    size,
    start(queue, ready) {
      const own: unknown = typeof data === "function" ? (data as () => unknown)() : data;
      try {
        const assignment: Assignment = { data: own, concurrency, queue, ready };
        return startThread({ role: "pool", module, data: assignment, workerOptions });
      } catch (error) {
        if (own !== data) closeHandlesIn(own);
        if (!(error instanceof ChannelError) || error.code !== "ERR_CHANNEL_ENCODE") throw error;
        // The path is to start at the caller's `data`, not at the assignment.
        throw new ChannelError(error.code, error.message.replace("data.data", "data"));
      }
    },
    // A fault in the program's callback must not cost the pool a thread.
    onDeath: (death) => void new Promise((resolve) => resolve(onDeath(death))).catch((error) => warn(name, error)),
  };
}

function warn(name: string | undefined, error: unknown): void {
  // A death's own stack shows only where it was noticed.
  const cause = error instanceof ChannelError ? error.cause : error;
  process.emitWarning(`In ${name === undefined ? "a pool" : `the pool ${describe(name)}`}: ${summarize(error)}`, {
    type: "ChannelWarning",
    code: "ERR_CHANNEL_THREAD_DIED",
    detail: (Object(cause) as Partial<Error>).stack,
  });
}
