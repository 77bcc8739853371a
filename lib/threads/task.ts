/** The *task* of a thread that the library started: its handles, its module's function, and its result. */
import { ChannelError } from "../errors.js";
import { adopt } from "../kinds/adopt.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import { ENDPOINT, Resource } from "../handles/resource.js";
import type { TokenData } from "../handles/token.js";
import { builtin } from "../platform/node-builtins.js";
import { die, exitThread } from "../platform/node-lifetimes.js";
import { Deadline } from "../waiting/deadlines.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { type Inputs, type ModuleState, type WritableData, moduleState, ownEnvelope } from "./envelope.js";
import { OUTPUTS, warnIfStalled, writeDirectly } from "./output.js";
import { afterPendingWrites } from "./pending-writes.js";
import { Substitution } from "./substitute.js";

/** @internal The type of `servePool`, which only a pool's threads load. */
export type ServePool = (assignment: never, exports: object) => Promise<never>;

// These are saved now, because the program's module may replace them.
const { setImmediate } = builtin("node:timers");
const once = process.once.bind(process);

/** @internal */
export class Task {
  readonly #result: OneshotTx<unknown>;
  readonly #tokens: Substitution<TokenData> | undefined;
  readonly #handles: readonly Resource[];
  readonly #data: unknown;

  /** Adopts the handles. If that fails there is no channel to report it through, so the error must go uncaught. */
  constructor({ data, tokens: [result, ...tokens] }: Inputs = receiveInputs()) {
    const all = new Set<object>(tokens);
    this.#result = adopt<OneshotTx<unknown>>(result);
    this.#tokens = all.size > 0 ? new Substitution(data, (value): value is TokenData => all.has(value)) : undefined;
    this.#handles = this.#tokens?.targets.map((token) => adopt<Resource>(token)) ?? [];
    this.#data = this.#tokens ? this.#tokens.apply(this.#handles) : data;
  }

  /** Call it before the program writes to its stdout or stderr, and only once in a thread. */
  setUpOutputs(): void {
    const direct = ownEnvelope().role === "writable" ? (this.#data as WritableData).directOutputs : [];
    for (const name of OUTPUTS) {
      if (direct.includes(name)) writeDirectly(name);
      else warnIfStalled(name);
    }
  }

  /** Gives up the handles, so that another copy of the library can run the task. */
  transfer(): Inputs {
    const tokens = [this.#result, ...this.#handles].map((handle) => handle.transfer() as TokenData);
    return { data: this.#tokens ? this.#tokens.apply(tokens.slice(1)) : this.#data, tokens };
  }

  /** Runs the module's function or serves its handlers, and sends the result. */
  async run(exports: object, servePool: ServePool | undefined): Promise<void> {
    const { role, module } = ownEnvelope();
    (moduleState() as ModuleState).isLoading = false;
    if (role === "writable") return this.#runWritable(mainOf(exports, module.url));
    const value = await (servePool ? servePool(this.#data as never, exports) : mainOf(exports, module.url)(this.#data));
    // Close the handles that are not part of the result first, so that they are closed by the time the parent has the
    // result.
    this.#closeHandles(new Substitution(value, (each) => each instanceof Resource).targets);
    this.#sendResult(value);
  }

  /** A parent that is exiting waits for the result, so it is sent only when the function's writes have finished. */
  async #runWritable(main: (chunks: Resource, data: unknown) => unknown): Promise<void> {
    const { chunks, data, running } = this.#data as WritableData;
    await main(chunks, data);
    // The program's handles close first, so that they are closed by the time the stream finishes.
    this.#closeHandles([running]);
    running.close();
    afterPendingWrites(chunks[ENDPOINT].channel, () => this.#sendResult(undefined));
  }

  #closeHandles(except: readonly Resource[]): void {
    const kept = new Set(except.map((handle) => handle[ENDPOINT]));
    for (const handle of this.#handles) {
      const endpoint = current(handle[ENDPOINT]);
      if (!kept.has(endpoint)) endpoint.close();
    }
  }

  #sendResult(value: unknown): void {
    if (!this.#result.isDisconnected) this.#result.send(value);
  }
}

function receiveInputs(): Inputs {
  const { port } = ownEnvelope();
  try {
    return builtin("node:worker_threads").receiveMessageOnPort(port)?.message as Inputs;
  } catch (cause) {
    const message = "The thread could not read its data. If that is deeply nested, raise resourceLimits.stackSizeMb.";
    throw new ChannelError("ERR_CHANNEL_ENCODE", message, { cause });
  } finally {
    port.close();
  }
}

/**
 * Finds the module's main function. If the module was compiled to CommonJS, that is `default.default` or the exports
 * object itself.
 */
function mainOf(exports: object, url: string): (...args: unknown[]) => unknown {
  const defaultOf = (module: unknown): unknown => (module as { default?: unknown } | undefined)?.default;
  const main = [defaultOf(exports), defaultOf(defaultOf(exports)), exports].find((each) => typeof each === "function");
  if (main) return main as (...args: unknown[]) => unknown;
  throw new TypeError(
    `${url} has no function as its default export, so spawn has nothing to run. A bundle gives it to runThread.`,
  );
}

/** Follows `intoBlocking` and `intoAsync` to the endpoint that now owns the handle. */
const current = (endpoint: Endpoint): Endpoint => (endpoint.converted ? current(endpoint.converted) : endpoint);

/**
 * @internal Ends the thread with an error if `work` fails, or can never finish. Node ends a thread whose event loop is
 * empty, even if a promise is pending, and may report that as success.
 */
export async function dieOnFailure(work: Promise<void>): Promise<void> {
  let hasFinished = false;
  const fail = (): unknown => hasFinished || die(new Error("The function's promise can never settle."));
  // Other "beforeExit" listeners may start more work, so the thread fails only at the second such event.
  once("beforeExit", () => setImmediate(() => once("beforeExit", fail)));
  await work.catch(die);
  hasFinished = true;
}

const STOP_CHECK_MS = 250;

/** @internal For a runtime that cannot terminate a blocked thread. The parent sets the word `stop`. */
export function exitWhenAsked(): void {
  const { stop } = ownEnvelope();
  if (!stop) return;
  const check = new Deadline(() => {
    if (Atomics.load(stop, 0) !== 0) exitThread(1);
    check.setWithin(STOP_CHECK_MS);
  });
  check.setWithin(STOP_CHECK_MS);
}
