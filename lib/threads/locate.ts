/** Finds the program's module that a thread is to run. */
import { ChannelError, describe } from "../errors.js";
import { builtin, runtime } from "../platform/node-builtins.js";
import { type Loaders, type ModuleLocation, moduleState, ownEnvelope } from "./envelope.js";

export type { ModuleLocation };

/** Matches `tsx`, `tsx/esm` and `tsx/cjs`, and the path that the `tsx` command passes. */
const TSX = /^(tsx(\/esm|\/cjs)?|.*[\\/]tsx[\\/]dist[\\/](loader|esm[\\/]index)\.mjs)$/;

/** @internal */
export function findLoaders(): Loaders {
  const words = [...process.execArgv, ...((runtime === "node" && process.env.NODE_OPTIONS) || "").split(" ")];
  return {
    tsx: words.map((word) => word.replace(/^--(import|require)=|"/g, "")).find((word) => TSX.test(word)),
    tsNode: Symbol.for("ts-node.register.instance") in process,
  };
}

/**
 * @internal Throws a `TypeError` unless `url` is a URL or a path, and a `ChannelError` if the module would start
 *   threads without end. It does not check that the module exists.
 */
export function locateModule(url: URL | string): ModuleLocation {
  const href = hrefOf(url);
  return { url: href, advice: adviceOn(url), loaders: findLoaders(), nesting: checkNesting(href) };
}

/** How deep a module that calls `runThread` may nest threads of itself. Each level of pools multiplies their number. */
const MAX_NESTING = { spawn: 16, writable: 16, pool: 1 };

/**
 * A module's top level runs on every thread, so a thread that starts its own module from there never stops doing so.
 * After an `await` that looks like recursion in the thread's function, which is why recursion has a limit too.
 */
function checkNesting(url: string): number {
  const state = moduleState();
  if (!state || ownEnvelope().module.url !== url) return 0;
  const { role, module } = ownEnvelope();
  const isTooDeep = state.registration !== undefined && module.nesting >= MAX_NESTING[role];
  if (!state.isLoading && !isTooDeep) return module.nesting + 1;
  throw new ChannelError(
    "ERR_CHANNEL_UNSUPPORTED",
    `${url.slice(0, 200)} starts a thread of itself on every thread that runs it. Put that call under ` +
      '"if (isMainThread)", with isMainThread from node:worker_threads.',
  );
}

/** @internal The URL of a module whose text is `source`. */
export const moduleOf = (source: string): string => `data:text/javascript,${encodeURIComponent(source)}`;

const isUrl = (text: string): boolean => /^(file|data):/.test(text);

/** A relative path is resolved against the working directory, as `new Worker` does. */
function hrefOf(url: unknown): string {
  if (typeof url === "string") return isUrl(url) ? url : builtin("node:url").pathToFileURL(url).href;
  const { href } = Object(url) as Partial<URL>;
  if (typeof href !== "string") throw new TypeError(`Expected a module's URL or path, not ${describe(url)}.`);
  return href;
}

function adviceOn(url: URL | string): string | undefined {
  if (typeof url !== "string" || isUrl(url) || builtin("node:path").isAbsolute(url)) return undefined;
  return (
    `A relative path is resolved against the working directory, ${process.cwd()}. ` +
    `For a file beside the calling module, pass new URL(${JSON.stringify(url)}, import.meta.url).`
  );
}
