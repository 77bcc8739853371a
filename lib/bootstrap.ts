/**
 * The entry point of every thread that `spawn` or a pool starts. It adopts the handles before it loads the program's
 * module. A failure to load then disconnects their channels, which the parent sees even while it is blocked.
 */
import { servePool } from "./pool/thread.js";
import { Deadline } from "./waiting/deadlines.js";
import type { Endpoint } from "./waiting/endpoint.js";
import { adopt } from "./handles/adopt.js";
import type { OneshotTx } from "./handles/oneshot-tx.js";
import { ENDPOINT, Resource } from "./handles/resource.js";
import type { TokenData } from "./handles/token.js";
import { builtin } from "./platform/node-builtins.js";
import { die, exitThread } from "./platform/node-lifetimes.js";
import { loadModule } from "./threads/load.js";
import { OUTPUTS, warnIfStalled, writeDirectly } from "./threads/output.js";
import type { Envelope, WritableData } from "./threads/start.js";
import { Substitution } from "./threads/substitute.js";

/**
 * Finds the module's main function. If the module was compiled to CommonJS, that is `default.default` or the exports
 * object itself.
 */
function mainOf(exports: object, url: string): (...args: unknown[]) => unknown {
  const defaultOf = (module: unknown): unknown => (module as { default?: unknown } | undefined)?.default;
  const main = [defaultOf(exports), defaultOf(defaultOf(exports)), exports].find((each) => typeof each === "function");
  if (!main) throw new TypeError(`${url} has no function as its default export, so spawn has nothing to run.`);
  return main as (...args: unknown[]) => unknown;
}

/** Follows `intoBlocking` and `intoAsync` to the endpoint that now owns the handle. */
const current = (endpoint: Endpoint): Endpoint => (endpoint.converted ? current(endpoint.converted) : endpoint);

async function run(envelope: Envelope, result: OneshotTx<unknown>): Promise<void> {
  const tokens = new Set<object>(envelope.tokens.slice(1));
  const swap = new Substitution(tokens.size > 0 ? envelope.data : undefined, (value): value is TokenData =>
    tokens.has(value),
  );
  const handles = swap.targets.map((token) => adopt<Resource>(token));
  const data = tokens.size > 0 ? swap.apply(handles) : envelope.data;
  const writable = envelope.role === "writable" ? (data as WritableData) : undefined;
  for (const name of OUTPUTS) {
    if (writable?.directOutputs.includes(name)) writeDirectly(name);
    else warnIfStalled(name);
  }
  const { exports } = await loadModule(envelope.module);
  const args = writable ? [writable.chunks, writable.data] : [data];
  const value = await (envelope.role === "pool"
    ? servePool(data as never, exports)
    : mainOf(exports, envelope.module.url)(...args));
  // Close the handles that are not part of the result first, so that they are closed by the time the parent has the
  // result.
  const returned = new Substitution(value, (each) => each instanceof Resource).targets;
  const kept = new Set(returned.map((handle) => handle[ENDPOINT]));
  for (const handle of handles) if (!kept.has(current(handle[ENDPOINT]))) current(handle[ENDPOINT]).close();
  if (!result.isDisconnected) result.send(value);
}

/**
 * Fails the thread if its function can never finish. Node ends a thread whose event loop is empty, even if the
 * function's promise is pending, and may report that as success.
 */
function failIfStalled(): void {
  // Other "beforeExit" listeners may start more work, so the thread fails only at the second such event.
  setImmediate(() =>
    once("beforeExit", () => hasFinished || die(new Error("The function's promise can never settle."))),
  );
}

const STOP_CHECK_MS = 250;

/** For a runtime that cannot terminate a blocked thread. The parent sets the word `stop`. */
function exitWhenAsked(stop: Int32Array): void {
  const check = new Deadline(() => {
    if (Atomics.load(stop, 0) !== 0) exitThread(1);
    check.setWithin(STOP_CHECK_MS);
  });
  check.setWithin(STOP_CHECK_MS);
}

// These are saved now, because the program's module may replace them.
const { setImmediate } = builtin("node:timers");
const once = process.once.bind(process);

const envelope = builtin("node:worker_threads").workerData as Envelope;
const { stop } = envelope;
if (stop) exitWhenAsked(stop);
// If this fails there is no channel to report it through, so Node reports it as an uncaught error.
const result = adopt<OneshotTx<unknown>>(envelope.tokens[0]);
let hasFinished = false;
once("beforeExit", failIfStalled);
await run(envelope, result).catch(die);
hasFinished = true;
