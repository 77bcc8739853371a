/** The platform of Node, Bun and Deno. */
import type { MessageChannel } from "node:worker_threads";
import { onAbort } from "./abort.js";
import { builtin, runtime } from "./node-builtins.js";
import { idOf, makeRoom, observeLifetimes } from "./node-lifetimes.js";
import { findEnded, ownProbe } from "./node-probe.js";
import { addressSpace } from "./node-proc.js";
import { inspection, text } from "./node-values.js";
import type { Identity, Platform } from "./platform.js";

const INHERITED_KEY = "crosslane.heritage";

interface InheritedArena {
  readonly buffer: SharedArrayBuffer;
  readonly lineage: readonly number[];
}

const inherited = (): InheritedArena | undefined =>
  builtin("node:worker_threads").getEnvironmentData(INHERITED_KEY) as InheritedArena | undefined;

const ownId = (): number => idOf(builtin("node:worker_threads").threadId);

/** Only Node promises to stop a thread's children before it announces that thread's exit. */
const ancestors = (): number[] =>
  runtime === "node" ? (inherited()?.lineage ?? []).filter((id) => id !== ownId()) : [];

/** Above every id that comes from a `threadId`. */
const FIRST_MADE_UP_ID = 2 ** 30;

function identify(unique: number): Identity {
  // Each of Deno's Web Workers has the `threadId` of the main thread.
  const hasNoId = ownId() === idOf(0) && "WorkerGlobalScope" in globalThis;
  return { id: hasNoId ? FIRST_MADE_UP_ID | unique : ownId(), probe: ownProbe(), ancestors: ancestors() };
}

/** Made while the library loads, so that it belongs to no request. */
const background = new (builtin("node:async_hooks").AsyncResource)("crosslane");

const detached = <T>(run: () => T): T => background.runInAsyncScope(run);

/**
 * A pending `Atomics.waitAsync` does not hold a thread open. A listening port does, and no test runner fakes it.
 * Both ports are kept, because on Bun one whose twin was collected holds nothing open.
 */
let anchor: MessageChannel | undefined;

export function makeAnchor(): MessageChannel {
  const channel = new (builtin("node:worker_threads").MessageChannel)();
  channel.port1.on("message", () => undefined);
  return channel;
}

function keepAlive(alive: boolean): void {
  anchor ??= detached(makeAnchor);
  if (alive) anchor.port1.ref();
  else anchor.port1.unref();
}

let unstoppable: AddEventListenerOptions | undefined;

/** The options with which `addAbortListener` listens. It makes them anew each time, which slows every wait. */
function unstoppableOptions(): AddEventListenerOptions {
  let found: AddEventListenerOptions = {};
  const spy = {
    aborted: false,
    addEventListener: (_: unknown, __: unknown, options: typeof found) => (found = options),
  };
  builtin("node:events").addAbortListener(spy as unknown as AbortSignal, () => undefined);
  return found;
}

/** A worker's `console` and `process.stderr` need event loops to turn. */
function warn(text: string): void {
  try {
    builtin("node:fs").writeSync(2, `${text}\n`);
  } catch {
    // With stderr closed or full, there is nowhere to say it.
  }
}

/** Fake timers replace the global `performance`, and not this one. */
const clock = builtin("node:perf_hooks").performance;
const timers = builtin("node:timers/promises").scheduler;

/** It asks from an empty stack: near an overflow `yield` rejects, and Node prints that it could not track that. */
const nextTurn = (): Promise<void> => Promise.resolve().then(() => timers.yield());

export const platform: Platform = {
  text,
  inspection,

  now: clock.now.bind(clock),
  timeOrigin: clock.timeOrigin,
  cores: () => builtin("node:os").availableParallelism(),
  randomWord: () => builtin("node:crypto").randomBytes(4).readInt32LE(),
  addressSpace,
  nextTurn,
  detached,
  warn,
  keepAlive,
  onAbort(signal, listener) {
    // The Node way has no effect on Bun and Deno, where a dependent signal does the job.
    if (runtime !== "node") return onAbort(signal, listener);
    (signal as AbortSignal).addEventListener("abort", listener, (unstoppable ??= unstoppableOptions()));
    return () => signal.removeEventListener("abort", listener);
  },

  inheritedArena: () => inherited()?.buffer,
  passArenaToChildren(buffer) {
    const forChildren: InheritedArena = { buffer, lineage: [ownId(), ...ancestors()] };
    builtin("node:worker_threads").setEnvironmentData(INHERITED_KEY, forChildren);
  },

  identify,
  threadIdOf: (id) => id - idOf(0),
  makeRoom,
  observeLifetimes,
  findEnded,
};
