/**
 * Makes the `Worker` of a thread. It starts from the library's bootstrap.js, or, in a bundle that lacks that file, from
 * a *starter*: a few lines that load the program's module, which must bring the library with it and call `runThread`.
 */
import type { Worker, WorkerOptions } from "node:worker_threads";
import { ChannelError } from "../errors.js";
import { builtin, runtime } from "../platform/node-builtins.js";
import { type Envelope, STATE_KEY } from "./envelope.js";
import { moduleOf } from "./locate.js";

const EXTERNAL_ADVICE = "Or ship node_modules, and mark crosslane as external.";

/**
 * How long a bundle that has loaded has left to call `runThread`. In a CommonJS bundle, webpack runs the code that
 * follows a top-level await only after the import has finished.
 */
const LATE_CALL_MS = 3000;

/** @internal Returns the function that makes the worker. Throws if it can tell that the thread cannot start. */
export function prepareWorker(url: string, options: WorkerOptions | undefined): (workerData: Envelope) => Worker {
  const { Worker } = builtin("node:worker_threads");
  const bootstrap = findBootstrap();
  const entry = bootstrap ?? starterOf(url);
  const own = { ...options };
  if (!bootstrap) own.argv = [builtin("node:url").fileURLToPath(url), ...((options?.argv ?? []) as unknown[])];
  const isEval = bootstrap !== undefined && hasInputType(options);
  const source = isEval ? `import(${JSON.stringify(entry.href)})` : entry;
  return (workerData) => new Worker(source, { ...own, workerData, transferList: [workerData.port], eval: isEval });
}

/** A worker inherits --input-type, and Node then refuses to start it from a file. */
function hasInputType({ execArgv = process.execArgv, env }: WorkerOptions = {}): boolean {
  if (runtime !== "node") return false;
  const variables = typeof env === "object" ? { ...env } : process.env;
  return /--input[-_]type/.test([execArgv, variables.NODE_OPTIONS].join());
}

function findBootstrap(): URL | undefined {
  const file = besideLibrary();
  if (file?.protocol !== "file:") return file;
  const { existsSync } = builtin("node:fs");
  // A bundle may have a file of the same name beside it, but is unlikely to have core.js too.
  return existsSync(file) && existsSync(new URL("core.js", file)) ? file : undefined;
}

/**
 * Where bootstrap.js is, unless the library was bundled. File tracers follow the first form. Bundlers follow neither,
 * and would otherwise copy the file without its imports.
 */
function besideLibrary(): URL | undefined {
  if (import.meta.dirname) return builtin("node:url").pathToFileURL(`${import.meta.dirname}/bootstrap.js`);
  // webpack would replace the URL with a path of the machine that builds the bundle. Other CommonJS bundles have none.
  const own = (import.meta as { webpack?: number }).webpack ? undefined : import.meta.url;
  return own ? new URL(own.replace(/[^/]*$/, "bootstrap.js")) : undefined;
}

/** The starter is text, since a bundler would rewrite the `import()` of a function. On Deno it gets no "beforeExit". */
function starterOf(url: string): URL {
  const needs = "Bundle the module with crosslane inside, and have it call runThread({ default, ...handlers }).";
  if (!url.startsWith("file:") || !builtin("node:fs").existsSync(new URL(url))) {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      `crosslane is in a bundle, so a thread needs its module's bundle, and there is no file at ${url.slice(0, 200)}. ` +
        `${needs} ${EXTERNAL_ADVICE}`,
    );
  }
  const text = JSON.stringify;
  const source = `
    const state = { isLoading: true, isBundled: true };
    process.getBuiltinModule("node:worker_threads").workerData[Symbol.for(${text(STATE_KEY)})] = state;
    const { setImmediate, setTimeout } = process.getBuiltinModule("node:timers");
    const advice = ${text(`${needs} ${EXTERNAL_ADVICE}`)};
    function fail(error) { throw error; }
    const neverLoads = (_, reject) => process.once("beforeExit", () => setImmediate(() => process.once("beforeExit", () =>
      reject(new Error(${text(`${url} has a top-level await that can never settle.`)})))));
    async function start() {
      const loading = import(${text(moduleOf(`import ${text(url)}`))}).catch((error) => {
        if (/MODULE_NOT_FOUND/.test(error?.code)) error.message += ". " + advice;
        fail(error);
      });
      await Promise.race([loading, new Promise(neverLoads)]);
      if (!state.registration) await new Promise((resolve) => {
        state.onRegistered = resolve;
        setTimeout(resolve, ${LATE_CALL_MS})${runtime === "deno" ? "" : ".unref()"};
        process.once("beforeExit", resolve);
      });
      if (state.registration) return state.registration.run();
      const error = new Error(${text(`${url} did not call runThread, which a program with crosslane in its bundle needs. `)} + advice);
      fail(Object.assign(error, { name: "ChannelError", code: "ERR_CHANNEL_UNSUPPORTED" }));
    }
    start().catch((error) => setTimeout(() => {
      process.removeAllListeners("uncaughtException");
      fail(error);
    }));`;
  return new URL(moduleOf(source));
}
