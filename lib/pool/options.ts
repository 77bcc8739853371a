/** The options of `pool`, and their checks. */
import type { Worker } from "node:worker_threads";
import { platform } from "#platform";
import { checkConcurrency } from "../calls/serve.js";
import type { UntypedApi } from "../calls/types.js";
import { type ChannelError, checkInteger, checkNumber, describe } from "../errors.js";
import { Resource } from "../handles/resource.js";
import { checkOptions, warnOfForeign } from "../options.js";
import { type ModuleLocation, locateModule } from "../threads/locate.js";
import { type ThreadOptions, checkWorkerOptions } from "../threads/start.js";
import { Substitution } from "../threads/substitute.js";
import type { CallReport } from "./reports.js";

const DEFAULT_IDLE_MS = 10_000;

/** The `data` of a pool: the argument of its module's default export, or a function that makes one for each thread. */
export type PoolData<Api> = Api extends { default: (data: infer Data) => unknown } ? Data | (() => Data) : unknown;

/** Options of `pool`. */
export interface PoolOptions<Api = UntypedApi> {
  /**
   * How many threads the pool keeps. The default is one for each core, up to `maxSize`. With `maxSize`, it may be 0.
   */
  size?: number | undefined;
  /** How many threads the pool may grow to while calls wait. The default is `size`. */
  maxSize?: number | undefined;
  /** Milliseconds for which a thread above `size` must be unneeded before it ends. The default is 10,000. */
  idleTimeout?: number | undefined;
  /**
   * Milliseconds that a call may go on running after it was cancelled. Then its thread is terminated and replaced, and
   * any other call on that thread fails. The default is `Infinity`.
   */
  killAfter?: number | undefined;
  /** How many calls can be queued before a caller has to wait. The default is 256. */
  capacity?: number | undefined;
  /**
   * How many bytes of arguments can be queued before a caller has to wait. An empty queue accepts one call of any size.
   */
  maxBytes?: number | undefined;
  /** How many async calls each thread runs at once. The default is 1. */
  concurrency?: number | undefined;
  /**
   * The argument for the module's default export, passed as `spawn` passes its data. If it is a function, it is called
   * for each thread that starts, and its result is passed.
   */
  data?: PoolData<Api> | undefined;
  /** Node's options for each thread. */
  workerOptions?: ThreadOptions | undefined;
  /** Called with Node's `Worker` of each new thread, for access to its `stdout` or its events. */
  onStart?: ((worker: Worker) => unknown) | undefined;
  /**
   * Called for each thread that dies, or that is terminated because of `killAfter`. The error's `cause` is what the
   * thread threw, if anything. The default is to emit a process warning.
   */
  onDeath?: ((death: ChannelError) => unknown) | undefined;
  /**
   * Called once for each call, on this thread, soon after the call has ended in any way. If it throws, the error
   * becomes a warning.
   */
  onCall?: ((report: CallReport) => unknown) | undefined;
  /** A name for the pool, shown in `console.log`, snapshots and errors. */
  name?: string | undefined;
}

/** @internal The options, checked and with their defaults. */
export interface Settings {
  readonly module: ModuleLocation;
  readonly size: number;
  readonly maxSize: number;
  readonly idleTimeout: number;
  readonly killAfter: number;
  readonly concurrency: number;
  readonly data: unknown;
  readonly workerOptions: ThreadOptions | undefined;
  readonly onStart: PoolOptions["onStart"];
  readonly onDeath: PoolOptions["onDeath"];
  readonly name: string | undefined;
}

const POOL_OPTIONS = [
  ...["size", "maxSize", "idleTimeout", "killAfter", "capacity", "maxBytes", "concurrency"],
  ...["data", "workerOptions", "onStart", "onDeath", "onCall", "name"],
];

/** Options that a user may expect, as from piscina, tinypool or `Worker`, and what to write in their place. */
const COUNTERPARTS: Readonly<Record<string, string>> = {
  minThreads: '"size"',
  maxThreads: '"size", or "maxSize" for a pool that grows',
  maxQueue: '"capacity"',
  concurrentTasksPerWorker: '"concurrency"',
  workerData: '"data", which goes to the default export',
  timeout: '"timeout" in the options of each call, and "killAfter" to stop a call that runs on',
  startTimeout: "it in the options of each call",
  runTimeout: "it in the options of each call",
  filename: "the first argument",
  transferList: '"transfer" in the options of a call',
  ...Object.fromEntries(
    ["resourceLimits", "env", "argv", "execArgv", "stdout", "stderr"].map((key) => [
      key,
      `"workerOptions": { ${key} }`,
    ]),
  ),
};

/**
 * @internal Checks the options, and throws an error that names a bad one. `capacity`, `maxBytes` and `name` are left to
 * `bounded`.
 */
export function settingsOf<Api>(url: URL | string, options: PoolOptions<Api> = {}): Settings {
  checkOptions("options", options, POOL_OPTIONS);
  warnOfForeign("a pool", options, COUNTERPARTS);
  const { data, workerOptions, onStart, onDeath, name, idleTimeout = DEFAULT_IDLE_MS, killAfter = Infinity } = options;
  const limit = options.maxSize === undefined ? undefined : checkInteger("maxSize", options.maxSize, 1);
  const { size = Math.min(platform.cores(), limit ?? Infinity) } = options;
  const maxSize = limit ?? size;
  checkInteger("size", size, limit === undefined ? 1 : 0);
  if (maxSize < size) throw new RangeError(`maxSize must be at least size, which is ${size}, not ${maxSize}.`);
  checkNumber("idleTimeout", idleTimeout, 0);
  checkNumber("killAfter", killAfter, 0);
  checkCallback("onStart", onStart);
  checkCallback("onDeath", onDeath);
  checkCallback("onCall", options.onCall);
  checkWorkerOptions(workerOptions);
  if (typeof data !== "function") checkData(data, size, maxSize, workerOptions);
  const concurrency = checkConcurrency(options.concurrency);
  const module = locateModule(url);
  return { module, size, maxSize, idleTimeout, killAfter, concurrency, data, workerOptions, onStart, onDeath, name };
}

/** Checks `data` now, because a pool of size 0 starts no thread until its first call. */
function checkData(data: unknown, size: number, maxSize: number, workerOptions: ThreadOptions | undefined): void {
  const handles = new Substitution(data, (value) => value instanceof Resource);
  const isForOneThread = size === 1 && maxSize === 1;
  if (maxSize > 1 && [...(workerOptions?.transferList ?? [])].length > 0)
    throw new TypeError(
      "The items of workerOptions.transferList can go to only one thread, but the pool may have more. Pass them in a " +
        'call, with its option "transfer".',
    );
  if (!isForOneThread && handles.targets.length > 0)
    throw new TypeError("A handle can go to only one thread. Make data a function, as in () => ({ tx: tx.clone() }).");
  handles.checkCloneable(workerOptions?.transferList);
}

function checkCallback(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== "function")
    throw new TypeError(`${name} must be a function, not ${describe(value)}.`);
}
