import { locateModule } from "./locate.js";
import { type SpawnOptions, startThread } from "./start.js";
import type { Thread } from "./thread.js";

export type { SpawnOptions };

/** The type of a module that `spawn` can run, such as `typeof import("./worker.js")`. */
export interface ThreadModule {
  /** The function that the thread runs. Its argument is the `data` that was passed to `spawn`. */
  readonly default: (data: never) => unknown;
}

type ArgumentsOf<M> = [M] extends [ThreadModule]
  ? [] extends Parameters<M["default"]>
    ? [data?: Parameters<M["default"]>[0], options?: SpawnOptions]
    : [data: Parameters<M["default"]>[0], options?: SpawnOptions]
  : [data?: unknown, options?: SpawnOptions];

/**
 * Runs the default export of the module at `url` on a new thread, with `data` as its argument. `R` is its result.
 *
 * `data` is cloned as `workerData` is. Handles anywhere in it move to the thread, and close when the function has
 * finished. `spawn` returns as soon as `data` is cloned. An error in loading or running the module is thrown by `join`.
 *
 * @param url The module's URL or path. A relative path is resolved against the working directory.
 * @throws {TypeError} If `url` is neither a URL nor a path, or if `options` has `workerData` or `eval`.
 * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if a part of `data` cannot be cloned, `ERR_CHANNEL_HANDLE_CLOSED` if it
 * holds a closed handle, `ERR_CHANNEL_LIMIT` if there is no room for another thread, or `ERR_CHANNEL_UNSUPPORTED` if
 * it holds a local channel's handle or a bundle lacks the module. After any error, the caller still owns the handles.
 * @throws The reason of `options.signal`, if that has already aborted.
 * @example
 * const thread = spawn(new URL("./squares.js", import.meta.url), { out: tx.intoBlocking() });
 * await thread.join();
 */
export function spawn<R = unknown>(
  // This leaves a module type to the next signature. The index lets a generic R through.
  url: ([R] extends [never] ? [URL | string] : R extends ThreadModule ? [never] : [URL | string])[0],
  data?: unknown,
  options?: SpawnOptions,
): Thread<R>;
/**
 * Runs the default export of the module at `url` on a new thread, with `data` as its argument. Given the module's type,
 * it checks `data` against the function's parameter, and types the result.
 *
 * `data` is cloned as `workerData` is. Handles anywhere in it move to the thread, and close when the function has
 * finished. `spawn` returns as soon as `data` is cloned. An error in loading or running the module is thrown by `join`.
 *
 * @param url The module's URL or path. A relative path is resolved against the working directory.
 * @throws {TypeError} If `url` is neither a URL nor a path, or if `options` has `workerData` or `eval`.
 * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if a part of `data` cannot be cloned, `ERR_CHANNEL_HANDLE_CLOSED` if it
 * holds a closed handle, `ERR_CHANNEL_LIMIT` if there is no room for another thread, or `ERR_CHANNEL_UNSUPPORTED` if
 * it holds a local channel's handle or a bundle lacks the module. After any error, the caller still owns the handles.
 * @throws The reason of `options.signal`, if that has already aborted.
 * @example
 * const [tx, rx] = bounded<number>(16);
 * const thread = spawn<typeof import("./squares.js")>(new URL("./squares.js", import.meta.url), { out: tx });
 * for await (const square of rx) console.log(square);
 * await thread.join();
 */
export function spawn<M = unknown>(
  // This signature is the last, since TypeScript 7 reports only the last one's error.
  url: URL | string,
  ...rest: ArgumentsOf<M>
): Thread<M extends ThreadModule ? Awaited<ReturnType<M["default"]>> : M>;
export function spawn(url: URL | string, data?: unknown, options?: SpawnOptions): Thread {
  return startThread({
    role: "spawn",
    module: locateModule(url),
    data,
    workerOptions: options,
    signal: options?.signal,
  });
}
