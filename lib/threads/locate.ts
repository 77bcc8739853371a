/** Finds the files that a thread runs: the program's module, and the library's own entry point. */
import { ChannelError, describe } from "../errors.js";
import { builtin, runtime } from "../platform/node-builtins.js";

/** @internal Where the program's module is, and what a thread needs to know to load it. */
export interface ModuleLocation {
  readonly url: string;
  /** What to add to the error if there is no module at `url`. */
  readonly advice: string | undefined;
  /** The parent's loaders. */
  readonly loaders: Loaders;
}

/** @internal The TypeScript loaders that a thread runs under. */
export interface Loaders {
  /** The name or path by which the command line or `NODE_OPTIONS` loads tsx. */
  readonly tsx: string | undefined;
  /** Whether ts-node's CommonJS hook is installed. */
  readonly tsNode: boolean;
}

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
export const locateModule = (url: URL | string): ModuleLocation => ({
  url: hrefOf(url),
  advice: adviceOn(url),
  loaders: findLoaders(),
});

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

/** @internal The file that threads start from. The code avoids the forms of `new URL` that bundlers follow. */
export function bootstrapFile(): URL {
  const name = "bootstrap.js";
  // In a CommonJS bundle there is no `import.meta.url`.
  const here = import.meta.url as string | undefined;
  const beside = (file: string): URL => new URL((here as string).replace(/[^/]*$/, file));
  const exists = (file: string): boolean => builtin("node:fs").existsSync(beside(file));
  // A bundle may have a file of the same name beside it, but is unlikely to have core.js too.
  if (here && (!here.startsWith("file:") || (exists(name) && exists("core.js")))) return beside(name);
  throw new ChannelError(
    "ERR_CHANNEL_UNSUPPORTED",
    "spawn starts threads from a file of crosslane's own, which a bundle leaves behind. Mark crosslane as external.",
  );
}
