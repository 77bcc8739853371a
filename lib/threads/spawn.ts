import type { Worker, WorkerOptions } from "node:worker_threads";
import { checkOptions } from "../options.js";
import { ENDPOINT, Resource } from "../handles/resource.js";
import { type TokenData, type Transfer, beginTransfer } from "../handles/token.js";
import { builtin } from "../platform/node-builtins.js";
import { exitEventIsProof } from "../platform/node-lifetimes.js";
import { type Startup, watchStartup } from "../platform/node-startup.js";
import { type Member, tooManyThreads } from "../memory/member.js";
import { scanForDeadThreads } from "../protocols/dead-threads.js";
import { isOutstanding } from "../protocols/token.js";
import { oneshot } from "../sync/oneshot.js";
import { adviceOn, hrefOf, ownFile } from "./locate.js";
import { Substitution } from "./substitute.js";
import { SpawnedThread, type Thread } from "./thread.js";

/** @internal The `workerData` of a spawned thread. */
export interface Envelope {
  readonly url: string;
  /** What to say if there is no module at `url`. */
  readonly advice: string | undefined;
  /** With tokens in place of handles. */
  readonly data: unknown;
  /** The sender for the result, then those in `data`. */
  readonly tokens: readonly TokenData[];
  /** Whether the parent runs under ts-node's CommonJS hook, which a worker does not inherit. */
  readonly tsNode: boolean;
  /** Where the runtime cannot stop a blocked thread: a word that the parent sets to ask it to stop itself. */
  readonly stop: Int32Array | undefined;
}

/** Node's options for a worker, less the two that `spawn` needs for itself. */
export type SpawnOptions = Omit<WorkerOptions, "workerData" | "eval">;

/** The type of a module that `spawn` can run, as `typeof import("./worker.js")` gives it. */
export interface ThreadModule {
  readonly default: (data: never) => unknown;
}

/**
 * Runs the default export of the module at `url` on a new thread. The module's type checks `data` and gives the result's.
 *
 * @example const thread = spawn<typeof import("./squares.js")>(new URL("./squares.js", import.meta.url), { out });
 */
export function spawn<M extends ThreadModule = never>(
  // With no type argument, the next signature applies.
  url: [M] extends [never] ? never : URL | string,
  ...rest: [] extends Parameters<M["default"]>
    ? [data?: Parameters<M["default"]>[0], workerOptions?: SpawnOptions]
    : [data: Parameters<M["default"]>[0], workerOptions?: SpawnOptions]
): Thread<Awaited<ReturnType<M["default"]>>>;
/**
 * Runs the default export of the module at `url` on a new thread, with `data` as its argument. `data` is cloned as
 * `workerData` is. Handles anywhere in it move to the thread, and close when the function has finished.
 *
 * @example
 * const thread = spawn(new URL("./squares.js", import.meta.url), { out: tx.intoBlocking() });
 * await thread.join();
 */
export function spawn<R = unknown>(
  // Refuses a module whose data the first signature has refused. Unlike a bare condition, the index lets a generic R by.
  url: ([R] extends [never] ? [URL | string] : R extends ThreadModule ? [never] : [URL | string])[0],
  data?: unknown,
  workerOptions?: SpawnOptions,
): Thread<R>;
export function spawn(url: URL | string, data?: unknown, workerOptions?: SpawnOptions): Thread {
  const href = hrefOf(url);
  checkOptions("workerOptions", workerOptions);
  const { workerData, eval: isCode } = (workerOptions ?? {}) as { workerData?: unknown; eval?: boolean };
  if (workerData !== undefined || isCode)
    throw new TypeError("spawn takes neither workerData nor eval. Pass a module's URL, and data.");
  const handles = new Substitution(data, (value) => value instanceof Resource);
  handles.checkCloneable(workerOptions?.transferList);
  const [resultTx, resultRx] = oneshot();
  const transfers: Transfer[] = [];
  const stop = exitEventIsProof ? undefined : new Int32Array(new SharedArrayBuffer(4));
  let startup: Startup;
  try {
    checkRoom(resultTx[ENDPOINT].shared().member);
    for (const handle of [resultTx, ...handles.targets]) transfers.push(beginTransfer(handle[ENDPOINT]));
    const tokens = transfers.map(({ token }) => token);
    const tsNode = Symbol.for("ts-node.register.instance") in process;
    const envelope = { url: href, advice: adviceOn(url), data: handles.apply(tokens.slice(1)), tokens, tsNode, stop };
    startup = watchStartup(() => start(envelope, workerOptions));
  } catch (error) {
    for (const transfer of transfers) transfer.rollBack();
    resultTx.close();
    resultRx.close();
    throw error;
  }
  for (const transfer of transfers) transfer.commit();
  starting.push(transfers[0].token);
  return new SpawnedThread(
    startup,
    resultRx.intoBlocking(),
    transfers.map(({ token }) => token),
    stop,
  );
}

/** The result tokens of threads that may not have joined the arena yet. */
let starting: TokenData[] = [];

/** A thread that found no room could not tell a parent that is blocked, so the parent looks for it. */
function checkRoom(member: Member): void {
  starting = starting.filter((token) => isOutstanding(member, token));
  if (member.threads.vacancies <= starting.length) scanForDeadThreads(member);
  if (member.threads.vacancies <= starting.length) throw tooManyThreads(member.arena);
}

function start(workerData: Envelope, options: SpawnOptions | undefined): Worker {
  const { Worker } = builtin("node:worker_threads");
  const bootstrap = ownFile("bootstrap.js");
  // A worker inherits --input-type, and Node then refuses to start it from a file.
  const needsString = (options?.execArgv ?? process.execArgv).some((flag) => flag.startsWith("--input-type"));
  if (needsString)
    return new Worker(`import(${JSON.stringify(bootstrap.href)})`, { ...options, workerData, eval: true });
  return new Worker(bootstrap, { ...options, workerData });
}
