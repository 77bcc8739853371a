import { locateModule } from "./locate.js";
import { type SpawnOptions, startThread } from "./start.js";
import type { Thread } from "./thread.js";

export type { SpawnOptions };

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
  return startThread({ role: "spawn", module: locateModule(url), data, workerOptions });
}
