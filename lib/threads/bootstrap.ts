/**
 * The entry point of a spawned thread. It adopts the handles before it loads the module, so that even a failure to
 * load reaches their channels with no help from the parent's event loop.
 */
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { workerData } from "node:worker_threads";
import { adopt } from "../handles/create.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import type { Resource } from "../handles/resource.js";
import type { TokenData } from "../handles/token.js";
import { die } from "../platform/node-lifetimes.js";
import type { Envelope } from "./spawn.js";
import { Substitution } from "./substitute.js";

interface Module {
  readonly default?: unknown;
}

async function load({ url, tsNode }: Envelope): Promise<Module> {
  try {
    return (await import(url)) as Module;
  } catch (error) {
    // Node may fail on TypeScript in several ways; under ts-node's CommonJS hook, that is the loader to use.
    if (!tsNode || !/\.c?tsx?$/.test(url) || !(error instanceof SyntaxError || "code" in Object(error))) throw error;
    const require = createRequire(url);
    require("ts-node/register");
    return require(fileURLToPath(url)) as Module;
  }
}

/** A module that was compiled to CommonJS has its default export one level down. */
function mainOf(module: Module, url: string): (data: unknown) => unknown {
  const main = typeof module.default === "function" ? module.default : (module.default as Module | undefined)?.default;
  if (typeof main !== "function")
    throw new TypeError(`${url} has no function as its default export, so spawn has nothing to run.`);
  return main as (data: unknown) => unknown;
}

async function run(envelope: Envelope): Promise<void> {
  const [resultToken, ...tokens] = envelope.tokens;
  const result = adopt<OneshotTx<unknown>>(resultToken);
  const isToken = new Set<object>(tokens);
  const swap =
    tokens.length > 0 ? new Substitution(envelope.data, (value): value is TokenData => isToken.has(value)) : undefined;
  const handles = swap?.targets.map((token) => adopt<Resource>(token)) ?? [];
  const data = swap ? swap.apply(handles) : envelope.data;
  const value = await mainOf(await load(envelope), envelope.url)(data);
  // The other handles close first, so that the parent finds them closed when it has the result.
  const returned = new Set(
    new Substitution(value, (each): each is Resource => handles.includes(each as Resource)).targets,
  );
  for (const handle of handles) if (!returned.has(handle)) handle.close();
  if (!result.isDisconnected) result.send(value);
}

await run(workerData as Envelope).catch(die);
