/**
 * Learns from Node's events how threads end: this one through `process`, and its children through their `Worker`s.
 * A worker's own exit listeners run on return, throw and `process.exit`, but not on `terminate()` or out of memory.
 */
import type { Worker } from "node:worker_threads";
import { type HostState, addObserver, findHostState, storeHostState, retireOthers } from "./copies.js";
import { builtin, runtime } from "./node-builtins.js";
import { onLastExit } from "./node-exit.js";
import type { Death, LifetimeObserver } from "./platform.js";

type EndListener = (death: Death | undefined) => void;

/** What this thread knows about one of its workers. */
interface WorkerWatch {
  readonly listeners: EndListener[];
  /** Distinguishes a normal exit from that of a worker terminated before it started, which also has the code 0. */
  hasStarted: boolean;
  ending?: { readonly death: Death | undefined };
}

interface NodeHostState extends HostState {
  readonly watches: WeakMap<Worker, WorkerWatch>;
  /** The error that is ending this thread. */
  fatal?: Death["thrown"];
  /** Whether the observers have been told that this thread is exiting. */
  hasAnnouncedExit?: boolean;
}

/**
 * Node and Bun announce a worker's exit once it has stopped. Deno does so as soon as it is asked to terminate one,
 * which then runs on until its event loop turns.
 */
export const exitEventIsProof = runtime !== "deno";

/** The main thread's `threadId` is 0, and ids are positive. */
export const idOf = (threadId: number): number => threadId + 1;

/**
 * The object that holds the shared state. Test runners give each file its own `globalThis` and `process`, but not
 * `Worker`.
 */
const home = (): object => builtin("node:worker_threads").Worker;

const hostState = (): NodeHostState => findHostState(home()) ?? storeHostState(home(), watchHost());

export const observeLifetimes = (observer: LifetimeObserver): void => addObserver(hostState(), observer);

export const retireOtherCopies = (): void => retireOthers(findHostState(home()));

function watchHost(): NodeHostState {
  const shared: NodeHostState = { observers: new Set(), watches: new WeakMap() };
  builtin("node:diagnostics_channel").subscribe("worker_threads", (message) => {
    const { worker } = message as { worker: Worker };
    const watch = startWatching(worker);
    watch.hasStarted = false;
    worker.once("online", () => {
      watch.hasStarted = true;
    });
  });
  if (!builtin("node:worker_threads").isMainThread) watchOwnEnd(shared);
  return shared;
}

function watchOwnEnd(shared: NodeHostState): void {
  const listenerCount = process.listenerCount.bind(process);
  const hasCaptureCallback = process.hasUncaughtExceptionCaptureCallback?.bind(process);
  process.on("uncaughtExceptionMonitor", (error) => {
    const isHandled = listenerCount("uncaughtException") > 0 || hasCaptureCallback?.();
    if (isHandled) return;
    const fatal = { error };
    shared.fatal = fatal;
    // Node has handlers that cannot be asked for. If the thread lives to run a microtask, one of those took the error.
    void Promise.resolve().then(() => {
      if (shared.fatal === fatal) delete shared.fatal;
    });
  });
  // When a top-level await never settles, listeners are given 0 although the exit code is 13.
  onLastExit((code) => announceExit(shared, code || Number(process.exitCode ?? 0)));
}

function announceExit(shared: NodeHostState, code: number): void {
  if (shared.hasAnnouncedExit) return;
  shared.hasAnnouncedExit = true;
  // A fatal error never results in the code 0, so with that code something has handled it after all.
  const death = code === 0 ? undefined : deathOf(code, shared.fatal, `exited with code ${code}`);
  for (const observer of shared.observers) observer.exiting(death);
}

/** Captured before the program's module loads, since that may replace them. `exit` ends by calling `reallyExit`. */
const { exit, reallyExit } = process as unknown as Record<"exit" | "reallyExit", (code: number) => never>;

/**
 * Ends this worker as `process.exit` does, and releases its handles. It works even if the program has replaced
 * `process.exit`, `process.reallyExit` or `process.emit`, has removed the exit listeners, or has one that throws.
 */
export function exitThread(code: number): never {
  const shared = hostState();
  const finish = (finalCode: number): never => {
    announceExit(shared, finalCode);
    return reallyExit.call(process, finalCode);
  };
  Reflect.defineProperty(process, "reallyExit", { value: finish });
  try {
    exit.call(process, code);
  } catch (error) {
    shared.fatal ??= { error };
  }
  return finish(code || (shared.fatal ? 1 : 0));
}

/** Ends this worker as if `error` had gone uncaught, whatever handlers the program has. */
export function die(error: unknown): never {
  hostState().fatal = { error };
  exitThread(1);
}

/** Reports the exit of `worker` to the observers, and then to `listener`: at once, if it has exited already. */
export function watchWorker(worker: Worker, listener: EndListener): void {
  const watch = hostState().watches.get(worker) ?? startWatching(worker);
  if (watch.ending) listener(watch.ending.death);
  else watch.listeners.push(listener);
}

function startWatching(worker: Worker): WorkerWatch {
  const { observers, watches } = hostState();
  const id = idOf(worker.threadId);
  const watch: WorkerWatch = { listeners: [], hasStarted: true };
  watches.set(worker, watch);
  if (worker.threadId < 0) {
    watch.ending = { death: { how: "ended before it was supervised" } };
    for (const observer of observers) observer.scan();
    return watch;
  }
  let thrown: Death["thrown"];
  // Unlike an "error" listener, a monitor leaves an unhandled error unhandled.
  worker.on(builtin("node:events").errorMonitor, (error: unknown) => {
    thrown = { error };
  });
  worker.prependOnceListener("exit", (code: number) => {
    const death = deathOf(watch.hasStarted ? code : 1, thrown, `was terminated or exited with code ${code}`);
    watch.ending = { death };
    for (const observer of observers) {
      if (exitEventIsProof) observer.ended(id, death);
      else observer.scan();
    }
    for (const listener of watch.listeners.splice(0)) listener(death);
  });
  return watch;
}

function deathOf(code: number, thrown: Death["thrown"], otherwise: string): Death | undefined {
  if (thrown) return { how: "died of an error", thrown };
  return code === 0 ? undefined : { how: otherwise };
}
