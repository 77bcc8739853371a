/** Starts a thread for `spawn` or for a pool, and moves the handles in its data to it. */
import type { Worker, WorkerOptions } from "node:worker_threads";
import { ENDPOINT, Resource } from "../handles/resource.js";
import { type TokenData, type Transfer, beginTransfer } from "../handles/token.js";
import { type Member, tooManyThreads } from "../memory/member.js";
import { checkOptions } from "../options.js";
import { builtin } from "../platform/node-builtins.js";
import { exitEventIsProof } from "../platform/node-lifetimes.js";
import { type Startup, watchStartup } from "../platform/node-startup.js";
import { scanForDeadThreads } from "../protocols/dead-threads.js";
import { isOutstanding } from "../protocols/token.js";
import { oneshot } from "../sync/oneshot.js";
import { type ModuleLocation, bootstrapFile } from "./locate.js";
import type { OutputName } from "./output.js";
import { Substitution } from "./substitute.js";
import { SpawnedThread } from "./thread.js";

/** The options of Node's `Worker`, except `workerData` and `eval`, which the library sets itself. */
export type SpawnOptions = Omit<WorkerOptions, "workerData" | "eval">;

/** @internal What a new thread is to run. */
export interface ThreadPlan {
  /**
   * Once the module has loaded, "spawn" calls its default export with `data`, "writable" calls it with the parts of a
   * {@link WritableData}, and "pool" calls `servePool`.
   */
  readonly role: "spawn" | "writable" | "pool";
  readonly module: ModuleLocation;
  readonly data: unknown;
  readonly workerOptions: SpawnOptions | undefined;
}

/** @internal The `data` of a thread that `spawnWritable` starts. */
export interface WritableData {
  readonly chunks: Resource;
  readonly data: unknown;
  /** Nothing is sent on it. It closes when the function has finished, as every handle in a thread's data does. */
  readonly running: Resource;
  /** The streams that are to write without the parent, which may be blocked or exiting. */
  readonly directOutputs: readonly OutputName[];
}

/** @internal The `workerData` of a thread. Its `data` has a token in place of each handle. */
export interface Envelope extends Omit<ThreadPlan, "workerOptions"> {
  /** The token of the sender for the thread's result, and then the tokens in `data`. */
  readonly tokens: readonly TokenData[];
  /** A word that the parent sets to ask the thread to exit. Only for runtimes that cannot stop a blocked thread. */
  readonly stop: Int32Array | undefined;
}

/** @internal Throws a `TypeError` unless `workerOptions` are {@link SpawnOptions} or undefined. */
export function checkWorkerOptions(workerOptions: SpawnOptions | undefined): void {
  checkOptions("workerOptions", workerOptions);
  const { workerData, eval: isCode } = (workerOptions ?? {}) as { workerData?: unknown; eval?: boolean };
  if (workerData !== undefined || isCode)
    throw new TypeError("spawn takes neither workerData nor eval. Pass a module's URL, and data.");
}

/** @internal Needs no event loop. If it throws, no thread has started, and the caller still owns the handles. */
export function startThread<R = unknown>({ role, module, data, workerOptions }: ThreadPlan): SpawnedThread<R> {
  checkWorkerOptions(workerOptions);
  const handles = new Substitution(data, (value) => value instanceof Resource);
  handles.checkCloneable(workerOptions?.transferList);
  const [resultTx, resultRx] = oneshot();
  const transfers: Transfer[] = [];
  const stop = exitEventIsProof ? undefined : new Int32Array(new SharedArrayBuffer(4));
  let tokens: TokenData[];
  let startup: Startup;
  try {
    checkRoom(resultTx[ENDPOINT].shared().member);
    for (const handle of [resultTx, ...handles.targets]) transfers.push(beginTransfer(handle[ENDPOINT]));
    tokens = transfers.map(({ token }) => token);
    const envelope: Envelope = { role, module, data: handles.apply(tokens.slice(1)), tokens, stop };
    startup = watchStartup(() => createWorker(envelope, workerOptions));
  } catch (error) {
    for (const transfer of transfers) transfer.rollBack();
    resultTx.close();
    resultRx.close();
    throw error;
  }
  for (const transfer of transfers) transfer.commit();
  starting.push(tokens[0]);
  return new SpawnedThread(startup, resultRx.intoBlocking(), tokens, stop);
}

/** The result tokens of the threads that may not have joined the arena yet. */
let starting: TokenData[] = [];

/** A thread that finds the thread table full cannot tell a blocked parent, so the parent checks for room first. */
function checkRoom(member: Member): void {
  starting = starting.filter((token) => isOutstanding(member, token));
  if (member.threads.vacancies <= starting.length) scanForDeadThreads(member);
  if (member.threads.vacancies <= starting.length) throw tooManyThreads(member.arena);
}

function createWorker(workerData: Envelope, options: SpawnOptions | undefined): Worker {
  const { Worker } = builtin("node:worker_threads");
  const bootstrap = bootstrapFile();
  // A worker inherits --input-type, and Node then refuses to start it from a file.
  const needsString = (options?.execArgv ?? process.execArgv).some((flag) => flag.startsWith("--input-type"));
  if (needsString)
    return new Worker(`import(${JSON.stringify(bootstrap.href)})`, { ...options, workerData, eval: true });
  return new Worker(bootstrap, { ...options, workerData });
}
