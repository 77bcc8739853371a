/** Starts a thread for `spawn` or for a pool, and moves the handles in its data to it. */
import type { WorkerOptions } from "node:worker_threads";
import { type AbortSignalLike, abortReason, checkSignal } from "../drivers/wait-limits.js";
import { ENDPOINT, Resource } from "../handles/resource.js";
import { type TokenData, type Transfer, beginTransfer } from "../handles/token.js";
import { type Member, tooManyThreads } from "../memory/member.js";
import { checkOptions } from "../options.js";
import { builtin } from "../platform/node-builtins.js";
import { exitEventIsProof } from "../platform/node-lifetimes.js";
import { Startup } from "../platform/node-startup.js";
import { scanForDeadThreads } from "../protocols/dead-threads.js";
import { isOutstanding } from "../protocols/token.js";
import { oneshot } from "../kinds/oneshot.js";
import type { Inputs, ModuleLocation, Role } from "./envelope.js";
import { checkNesting } from "./nesting.js";
import { Substitution } from "./substitute.js";
import { SpawnedThread } from "./thread.js";
import { prepareWorker } from "./worker.js";

/** The options of Node's `Worker`, except `workerData` and `eval`, which the library sets itself. */
export type ThreadOptions = Omit<WorkerOptions, "workerData" | "eval">;

/** The options of Node's `Worker`, except `workerData` and `eval`, and a `signal`. */
export type SpawnOptions = ThreadOptions & {
  /**
   * An abort terminates the thread. `join` then throws the signal's reason, unless the thread had sent its result,
   * and the thread's channels are cut off by a death whose `cause` is that reason.
   */
  signal?: AbortSignalLike | undefined;
};

/** @internal What a new thread is to run. */
export interface ThreadPlan {
  readonly role: Role;
  readonly module: ModuleLocation;
  readonly data: unknown;
  readonly workerOptions: ThreadOptions | undefined;
  readonly signal?: AbortSignalLike | undefined;
}

/** The options whose misspelling gets a warning. The runtime may have others. */
const THREAD_OPTIONS = [
  "argv",
  "env",
  "execArgv",
  "resourceLimits",
  "signal",
  "stderr",
  "stdin",
  "stdout",
  "transferList",
];

/** @internal Throws a `TypeError` unless `workerOptions` are {@link ThreadOptions} or undefined. */
export function checkWorkerOptions(workerOptions: ThreadOptions | undefined): void {
  checkOptions("workerOptions", workerOptions, THREAD_OPTIONS);
  const { workerData, eval: isCode } = (workerOptions ?? {}) as { workerData?: unknown; eval?: boolean };
  if (workerData !== undefined || isCode)
    throw new TypeError("spawn takes neither workerData nor eval. Pass a module's URL, and data.");
}

/** @internal Needs no event loop. If it throws, no thread has started, and the caller still owns the handles. */
export function startThread<R = unknown>({ role, module, data, workerOptions, signal }: ThreadPlan): SpawnedThread<R> {
  checkWorkerOptions(workerOptions);
  checkSignal(signal);
  checkNesting(module);
  if (signal?.aborted) throw abortReason(signal);
  const createWorker = prepareWorker(module.url, workerOptions);
  const transferList = [...(workerOptions?.transferList ?? [])];
  const handles = new Substitution(data, (value) => value instanceof Resource);
  handles.checkCloneable(transferList);
  const [resultTx, resultRx] = oneshot();
  const transfers: Transfer[] = [];
  const stop = exitEventIsProof ? undefined : new Int32Array(new SharedArrayBuffer(4));
  const { port1, port2 } = new (builtin("node:worker_threads").MessageChannel)();
  let tokens: TokenData[];
  let startup: Startup;
  try {
    checkRoom(resultTx[ENDPOINT].shared().member);
    for (const handle of [resultTx, ...handles.targets]) transfers.push(beginTransfer(handle[ENDPOINT]));
    tokens = transfers.map(({ token }) => token);
    port1.postMessage({ data: handles.apply(tokens.slice(1)), tokens } satisfies Inputs, transferList);
    startup = new Startup(() => createWorker({ role, module, port: port2, stop }));
  } catch (error) {
    for (const transfer of transfers) transfer.rollBack();
    resultTx.close();
    resultRx.close();
    port2.close();
    throw error;
  }
  for (const transfer of transfers) transfer.commit();
  starting.push(tokens[0]);
  const thread = new SpawnedThread<R>(startup, resultRx.intoBlocking(), tokens, stop);
  if (signal) thread.stopOnAbort(signal);
  return thread;
}

/** The result tokens of the threads that may not have joined the arena yet. */
let starting: TokenData[] = [];

/** A thread that finds the thread table full cannot tell a blocked parent, so the parent checks for room first. */
function checkRoom(member: Member): void {
  starting = starting.filter((token) => isOutstanding(member, token));
  if (member.threads.vacancies <= starting.length) scanForDeadThreads(member);
  if (member.threads.vacancies <= starting.length) throw tooManyThreads(member.arena);
}
