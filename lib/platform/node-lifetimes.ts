/**
 * Learns from Node's events how threads end: this one through `process`, and its children through their `Worker`s.
 * A worker's own exit listeners run on return, throw and `process.exit`, but not on `terminate()` or out of memory.
 */
import { subscribe } from "node:diagnostics_channel";
import { errorMonitor } from "node:events";
import { isMainThread, type Worker } from "node:worker_threads";
import type { Death, LifetimeObserver } from "./platform.js";

type EndListener = (death: Death | undefined) => void;

interface Watch {
  readonly listeners: EndListener[];
  /** A worker that is terminated before it starts has the exit code 0. */
  hasStarted: boolean;
  ending?: { readonly death: Death | undefined };
}

const observers: LifetimeObserver[] = [];
const watches = new WeakMap<Worker, Watch>();
let fatal: Death["thrown"];

/** The main thread's `threadId` is 0, and ids are positive. */
export const idOf = (threadId: number): number => threadId + 1;

export function observeLifetimes(observer: LifetimeObserver): void {
  if (observers.push(observer) > 1) return;
  subscribe("worker_threads", (message) => {
    const { worker } = message as { worker: Worker };
    const watch = startWatching(worker);
    watch.hasStarted = false;
    worker.once("online", () => (watch.hasStarted = true));
  });
  if (isMainThread) return;
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") === 0) fatal = { error };
  });
  process.on("exit", reportExit);
  // The program's own exit listeners may still use their handles, so ours moves behind each new one.
  process.on("newListener", (event, listener) => {
    if (event !== "exit" || listener === reportExit) return;
    queueMicrotask(() => process.off("exit", reportExit).on("exit", reportExit));
  });
}

function reportExit(given: number): void {
  // When a top-level await never settles, listeners are given 0 although the exit code is 13.
  const code = given || Number(process.exitCode ?? 0);
  const death = deathOf(code, fatal, `exited with code ${code}`);
  for (const observer of observers) observer.exiting(death);
}

/** Ends this worker as if `error` had gone uncaught, whatever handlers the program has. */
export function die(error: unknown): never {
  fatal = { error };
  process.exit(1);
}

/** Reports the end of `worker` to the observers, and then to `listener`: at once, if it has ended already. */
export function watchWorker(worker: Worker, listener?: EndListener): void {
  const watch = watches.get(worker) ?? startWatching(worker);
  if (watch.ending) listener?.(watch.ending.death);
  else if (listener) watch.listeners.push(listener);
}

function startWatching(worker: Worker): Watch {
  const id = idOf(worker.threadId);
  const watch: Watch = { listeners: [], hasStarted: true };
  watches.set(worker, watch);
  if (worker.threadId < 0) {
    watch.ending = { death: { how: "ended before it was supervised" } };
    for (const observer of observers) observer.patrol();
    return watch;
  }
  let thrown: Death["thrown"];
  // Unlike an "error" listener, a monitor leaves an unhandled error unhandled.
  worker.on(errorMonitor, (error: unknown) => (thrown = { error }));
  worker.prependOnceListener("exit", (code: number) => {
    const death = deathOf(watch.hasStarted ? code : 1, thrown, `was terminated or exited with code ${code}`);
    watch.ending = { death };
    for (const observer of observers) observer.ended(id, death);
    for (const listener of watch.listeners.splice(0)) listener(death);
  });
  return watch;
}

function deathOf(code: number, thrown: Death["thrown"], otherwise: string): Death | undefined {
  if (thrown) return { how: "died of an error", thrown };
  return code === 0 ? undefined : { how: otherwise };
}
