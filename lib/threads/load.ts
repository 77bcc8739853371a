/** Loads the program's module on a spawned thread. */
import { builtin } from "../platform/node-builtins.js";
import type { ModuleLocation } from "./locate.js";

/** A module's exports in a box, because a promise would treat a module that exports `then` as another promise. */
export interface Loaded {
  readonly exports: object;
}

export async function loadModule({ url, advice, tsNode }: ModuleLocation): Promise<Loaded> {
  try {
    return await importBoxed(url);
  } catch (error) {
    // Node may fail on TypeScript in several ways; under ts-node's CommonJS hook, that is the loader to use.
    const isOfLoader = error instanceof SyntaxError || "code" in Object(error);
    if (!tsNode || !/\.c?tsx?$/.test(url) || !isOfLoader) throw advised(error, url, advice);
    const load = builtin("node:module").createRequire(url);
    load("ts-node/register");
    return { exports: load(builtin("node:url").fileURLToPath(url)) as object };
  }
}

/**
 * `import()` would call a module's `then` export, so a one-line module imports it instead. If that fails, a direct
 * import either works, under a loader that dislikes `data:` URLs, or gives the plainer error.
 */
async function importBoxed(url: string): Promise<Loaded> {
  const importer = `data:text/javascript,${encodeURIComponent(`export * as exports from ${JSON.stringify(url)}`)}`;
  return (import(importer) as Promise<Loaded>).catch(async () => ({ exports: (await import(url)) as object }));
}

/** Adds `advice` to the error of a module that is not there, rather than to one about something that it imports. */
function advised(error: unknown, url: string, advice: string | undefined): unknown {
  if (!advice || !(error instanceof Error) || builtin("node:fs").existsSync(new URL(url))) return error;
  const message = `${error.message.replace(/ imported from .*/, ".")} ${advice}`;
  return Object.assign(error, { stack: error.stack?.replace(error.message, () => message), message });
}
