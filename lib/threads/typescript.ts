/**
 * Lets a thread load TypeScript with the loader that the program runs under. A worker does not inherit ts-node's
 * CommonJS hook, and on Node 20 tsx installs its ES module hooks only on the main thread.
 */
import { builtin } from "../platform/node-builtins.js";
import { type ModuleLocation, findLoaders } from "./locate.js";

/**
 * A module's exports, wrapped in an object. Otherwise a promise would treat a module that exports `then` as another
 * promise.
 */
export interface Loaded {
  readonly exports: object;
}

const TYPESCRIPT = /\.[cm]?tsx?$/;

/**
 * Returns the URL of `math.ts` if `url` names `math.js` or `math`, and only the TypeScript file exists. Otherwise
 * returns `url`.
 */
export function findSource(url: string): string {
  if (!url.startsWith("file:")) return url;
  const { existsSync } = builtin("node:fs");
  const source = new URL(url);
  if (existsSync(source)) return url;
  const [, stem, prefix = ""] = /^(.*?)(?:\.([cm]?)jsx?)?$/.exec(source.pathname) as RegExpExecArray;
  for (const extension of [`${prefix}ts`, "tsx"]) {
    source.pathname = `${stem}.${extension}`;
    if (existsSync(source)) return source.href;
  }
  return url;
}

/**
 * Prepares this thread to import the module at `url`. If the module has to be loaded by `require` instead, this does so
 * and returns its exports.
 */
export async function prepareLoader({ url, loaders: parents }: ModuleLocation): Promise<Loaded | undefined> {
  if (!url.startsWith("file:")) return undefined;
  const own = findLoaders();
  const isTypeScript = TYPESCRIPT.test(new URL(url).pathname);
  // A JavaScript module may import TypeScript too, but it gets a loader only from this thread's own options.
  if (own.tsx) await registerTsx(url, own.tsx);
  else if (isTypeScript && (own.tsNode || parents.tsNode)) return requireWithTsNode(url, own.tsNode);
  else if (isTypeScript && parents.tsx) await registerTsx(url, parents.tsx);
  return undefined;
}

/** `specifier` is the name or path by which the command line loads tsx. */
async function registerTsx(url: string, specifier: string): Promise<void> {
  // Unlike Node, tsx resolves a URL that has no extension.
  if (resolvesElsewhere(url.replace(/\.\w+([?#].*)?$/, ""))) return;
  const path = builtin("node:path");
  const workingDirectory = path.join(process.cwd(), "_");
  const from = specifier.startsWith("tsx") ? workingDirectory : specifier;
  const load = builtin("node:module").createRequire(from.startsWith("file:") ? from : path.resolve(from));
  load("tsx/cjs");
  // The CommonJS build of this API does not find its own hooks, so the ES module beside it is used.
  const api = builtin("node:url").pathToFileURL(load.resolve("tsx/esm/api").replace(/\.cjs$/, ".mjs"));
  ((await import(api.href)) as { register(): void }).register();
}

function requireWithTsNode(url: string, isRegistered: boolean): Loaded | undefined {
  const { createRequire, register } = builtin("node:module");
  const load = createRequire(url);
  const path = builtin("node:url").fileURLToPath(url);
  if (!isRegistered) load("ts-node/register");
  try {
    if (!path.endsWith(".mts")) return { exports: load(path) as object };
  } catch (error) {
    // ts-node refuses an ES module before it runs any of it.
    const { code, message } = Object(error) as NodeJS.ErrnoException;
    if (code !== "ERR_REQUIRE_ESM" || !message.includes(`Module: ${load.resolve(path)}`)) throw error;
  }
  // Unlike Node, ts-node's ES module hooks resolve `math.js` to `math.ts`.
  if (!resolvesElsewhere(url.replace(/tsx?([?#].*)?$/, "js"))) register("ts-node/esm", url);
  return undefined;
}

/** Whether a loader is already installed that resolves `url` to some other file. */
function resolvesElsewhere(url: string): boolean {
  try {
    return import.meta.resolve(url) !== url;
  } catch {
    return false;
  }
}
