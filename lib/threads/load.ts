/** Loads the program's module on a new thread, and makes its errors say which file is at fault. */
import { builtin, runtime } from "../platform/node-builtins.js";
import type { ModuleLocation } from "./envelope.js";
import { moduleOf } from "./locate.js";
import { type Loaded, findSource, prepareLoader } from "./typescript.js";

const TYPESCRIPT_ADVICE = 'To run TypeScript, install tsx and pass the worker option execArgv: ["--import", "tsx"].';

export async function loadModule(location: ModuleLocation): Promise<Loaded> {
  const url = findSource(location.url);
  try {
    return (runtime === "node" ? await prepareLoader({ ...location, url }) : undefined) ?? (await importBoxed(url));
  } catch (error) {
    if (error instanceof Error) explain(error, url, location.advice);
    throw error;
  }
}

/**
 * `import()` would call a module's `then` export, so a one-line module imports it instead. If that fails, a direct
 * import either works, under a loader that refuses `data:` URLs, or throws a clearer error.
 */
function importBoxed(url: string): Promise<Loaded> {
  const importer = moduleOf(`export * as exports from ${JSON.stringify(url)}`);
  return (import(importer) as Promise<Loaded>).catch(async () => ({ exports: (await import(url)) as object }));
}

/** Adds to the message of an error from loading. An error that the program's own code threw is left as it is. */
function explain(error: NodeJS.ErrnoException, url: string, advice: string | undefined): void {
  if (!url.startsWith("file:")) return;
  const withoutImporter = error.message.replace(/ imported from .*/, "");
  if (advice && !builtin("node:fs").existsSync(new URL(url))) {
    setMessage(error, `${withoutImporter}. ${advice}`);
  } else if (error.code === "ERR_UNKNOWN_FILE_EXTENSION" && /"\.[cm]?tsx?"/.test(error.message)) {
    setMessage(error, `${withoutImporter}. ${TYPESCRIPT_ADVICE}`);
  } else if (error instanceof SyntaxError && isFromCompiler(error)) {
    const position = findPosition(error);
    setMessage(error, `${error.message} (${position ? `at ${position}, ` : ""}while loading ${url})`);
  }
}

/**
 * Whether a `SyntaxError` came from compiling a module. Its top stack frame is then the runtime's own, unlike that of
 * an error from `JSON.parse` or from a `throw` in the program.
 */
const isFromCompiler = ({ stack = "" }: Error): boolean =>
  /(\(|at )(node|ext):|^$/.test(/^ +at .*/m.exec(stack)?.[0] ?? "");

/**
 * Returns the file and line of a syntax error. For an ES module, Node keeps them in a hidden field, and puts them at
 * the top of the stack only when the error is thrown through `vm`.
 */
function findPosition(error: Error): string | undefined {
  const positionIn = ({ stack = "" }: Error): string | undefined => /^(.+:\d+)\n/.exec(stack)?.[1];
  if (positionIn(error) || runtime !== "node") return positionIn(error);
  const { stack } = error;
  try {
    builtin("node:vm").runInNewContext("throw error", { error }, { filename: "unknown" });
  } catch {
    if (positionIn(error) === "unknown:1") Reflect.set(error, "stack", stack);
  }
  return positionIn(error);
}

function setMessage(error: Error, message: string): void {
  const stack = error.stack?.replace(`: ${error.message}`, () => `: ${message}`);
  Reflect.set(error, "stack", stack);
  Reflect.set(error, "message", message);
}
