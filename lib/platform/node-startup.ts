/**
 * Finds out, without the event loop, that a worker failed before it could run any of the library's code: a preload
 * threw or exited, or there was no memory or file descriptor for the thread.
 *
 * The answer is used only to release the handles that the worker has not adopted, and never to reap the thread.
 */
import type { MessagePort, Worker } from "node:worker_threads";
import { builtin } from "./node-builtins.js";
import { countTasks, hasEnded, listTasks } from "./node-proc.js";
import type { Death } from "./platform.js";

/** How many calls of `findDeath` in a row must see no sign of a worker whose task is unknown. */
const MAX_CHECKS_UNSEEN = 10;

const { queueMicrotask } = globalThis;

export class Startup {
  readonly worker: Worker;
  readonly #tasksBefore = listTasks();
  readonly #countBefore = this.#tasksBefore?.length ?? countTasks() ?? 0;
  #newTasks: number[] | undefined;
  #checksUnseen = 0;
  #thrown: Death["thrown"];

  constructor(start: () => Worker) {
    this.worker = start();
    this.#newTasks = this.#listNewTasks();
    this.worker.on(builtin("node:events").errorMonitor, (error: unknown) => {
      this.#thrown = { error };
    });
  }

  /** How the worker died, if it is known to have. Call it about ten times a second. */
  findDeath(): Death | undefined {
    this.#newTasks ??= this.#listNewTasks();
    const isGone = this.#newTasks ? this.#newTasks.every(hasEnded) : this.#giveUpIfUnseen();
    deliverReports(this.worker);
    if (this.#thrown) return { how: "died of an error", thrown: this.#thrown };
    return isGone ? { how: "ended before it could start" } : undefined;
  }

  /** `new Worker` makes the thread, so its task is in any complete list of new tasks, unless it has ended. */
  #listNewTasks(): number[] | undefined {
    const old = new Set(this.#tasksBefore);
    return this.#tasksBefore && listTasks()?.filter((task) => !old.has(task));
  }

  /**
   * The fallback when there is no file descriptor to list the tasks with. There is then no proof either way, but the
   * thread probably had no descriptor to start with. It is taken for dead if, for a second, the process has no more
   * tasks than before and the worker has no event loop. It is then terminated, so that the report of its death is true
   * in any case.
   */
  #giveUpIfUnseen(): boolean {
    const isUnseen = (countTasks() ?? Infinity) <= this.#countBefore && !hasEventLoop(this.worker);
    this.#checksUnseen = isUnseen ? this.#checksUnseen + 1 : 0;
    if (this.#checksUnseen < MAX_CHECKS_UNSEEN) return false;
    void this.worker.terminate();
    return true;
  }
}

/** Reads a private field of Node's `Worker`. It returns undefined on a runtime that has no such field. */
function privateField(worker: Worker, name: string): unknown {
  const key = Object.getOwnPropertySymbols(worker).find(({ description }) => description === name);
  return key && Reflect.get(worker, key);
}

/** The idle time is -1 until the thread has set up its event loop, and again once it has stopped. */
function hasEventLoop(worker: Worker): boolean {
  const handle = privateField(worker, "kHandle") as { loopIdleTime?(): number } | null | undefined;
  return (handle?.loopIdleTime?.() ?? -1) >= 0;
}

/** Emits the worker's queued reports, such as of an uncaught error, which the event loop would otherwise do later. */
function deliverReports(worker: Worker): void {
  const port = privateField(worker, "kPort") as MessagePort | null | undefined;
  if (!port) return;
  const { receiveMessageOnPort } = builtin("node:worker_threads");
  for (let report = receiveMessageOnPort(port); report; report = receiveMessageOnPort(port)) {
    try {
      port.emit("message", report.message);
    } catch (error) {
      // An error from the program's listener must not be thrown from an unrelated blocking call.
      queueMicrotask(() => {
        throw error;
      });
    }
  }
}
