/**
 * The entry point of a spawned thread. It adopts the handles before it loads the module, so that even a failure to
 * load reaches their channels with no help from the parent's event loop.
 */
import type { Endpoint } from "../waiting/endpoint.js";
import { adopt } from "../handles/create.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import { ENDPOINT, Resource } from "../handles/resource.js";
import type { TokenData } from "../handles/token.js";
import { blockedChecks } from "../platform/blocked-checks.js";
import { builtin } from "../platform/node-builtins.js";
import { die } from "../platform/node-lifetimes.js";
import { type Loaded, advised, loadModule } from "./load.js";
import type { Envelope } from "./spawn.js";
import { Substitution } from "./substitute.js";

/** A module that was compiled to CommonJS has its default export one level down, or is the function itself. */
function mainOf({ exports }: Loaded, url: string): (data: unknown) => unknown {
  const defaultOf = (module: unknown): unknown => (module as { default?: unknown } | undefined)?.default;
  const main = [defaultOf(exports), defaultOf(defaultOf(exports)), exports].find((each) => typeof each === "function");
  if (!main) throw new TypeError(`${url} has no function as its default export, so spawn has nothing to run.`);
  return main as (data: unknown) => unknown;
}

const current = (endpoint: Endpoint): Endpoint => (endpoint.converted ? current(endpoint.converted) : endpoint);

async function run(envelope: Envelope, result: OneshotTx<unknown>): Promise<void> {
  const tokens = new Set<object>(envelope.tokens.slice(1));
  const swap = new Substitution(tokens.size > 0 ? envelope.data : undefined, (value): value is TokenData =>
    tokens.has(value),
  );
  const handles = swap.targets.map((token) => adopt<Resource>(token));
  const { url, advice } = envelope;
  const module = await loadModule(url).catch((error: unknown) => Promise.reject(advised(error, url, advice)));
  const value = await mainOf(module, url)(tokens.size > 0 ? swap.apply(handles) : envelope.data);
  // The other handles close first, so that the parent finds them closed when it has the result.
  const returned = new Substitution(value, (each) => each instanceof Resource).targets;
  const kept = new Set(returned.map((handle) => handle[ENDPOINT]));
  for (const handle of handles) if (!kept.has(current(handle[ENDPOINT]))) current(handle[ENDPOINT]).close();
  if (!result.isDisconnected) result.send(value);
}

/** Node ends a thread that has nothing left to wait for, and not always with a code that says so. */
function failIfStalled(): void {
  // Other listeners may still find it some work.
  setImmediate(() =>
    process.once("beforeExit", () => hasFinished || die(new Error("The function's promise can never settle."))),
  );
}

const envelope = builtin("node:worker_threads").workerData as Envelope;
const { stop } = envelope;
if (stop) blockedChecks.add(() => Atomics.load(stop, 0) !== 0 && process.exit(1));
// A failure here has no channel to go by, so it is left to Node to report.
const result = adopt<OneshotTx<unknown>>(envelope.tokens[0]);
let hasFinished = false;
process.once("beforeExit", failIfStalled);
await run(envelope, result).catch(die);
hasFinished = true;
