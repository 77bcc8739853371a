/** Finds the program's module that a thread is to run. */
import { describe } from "../errors.js";
import { builtin, runtime } from "../platform/node-builtins.js";
import { type Loaders, type ModuleLocation } from "./envelope.js";
import { nestingOf } from "./nesting.js";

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

/** @internal Throws a `TypeError` unless `url` is a URL or a path. It does not check that the module exists. */
export function locateModule(url: URL | string): ModuleLocation {
  const href = hrefOf(url);
  return { url: href, advice: adviceOn(url), loaders: findLoaders(), nesting: nestingOf(href) };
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
