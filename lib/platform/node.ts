/** The platform of Node, Bun and Deno. */
import type { MessageChannel } from "node:worker_threads";
import { onAbort } from "./abort.js";
import { builtin, runtime } from "./node-builtins.js";
import { idOf, retireOtherCopies, observeLifetimes } from "./node-lifetimes.js";
import { addressSpace, findEnded, ownProbe } from "./node-proc.js";
import { inspection, text } from "./node-values.js";
import type { Identity, Platform } from "./platform.js";

const INHERITED_KEY = "crosslane.heritage";

interface InheritedArena {
  readonly buffer: SharedArrayBuffer;
  /** The ids of the thread that passed the arena on and of its ancestors, nearest first. */
  readonly lineage: readonly number[];
}

const inherited = (): InheritedArena | undefined =>
  builtin("node:worker_threads").getEnvironmentData(INHERITED_KEY) as InheritedArena | undefined;

const ownId = (): number => idOf(builtin("node:worker_threads").threadId);

/** Only Node promises to stop a thread's children before it announces that thread's exit. */
const ancestors = (): number[] =>
  runtime === "node" ? (inherited()?.lineage ?? []).filter((id) => id !== ownId()) : [];

/** Ids for threads that have no `threadId` start here, above every id that comes from one. */
const FIRST_MADE_UP_ID = 2 ** 30;

function identify(unique: number): Identity {
  // Each of Deno's Web Workers has the `threadId` of the main thread.
  const hasNoId = ownId() === idOf(0) && "WorkerGlobalScope" in globalThis;
  return { id: hasNoId ? FIRST_MADE_UP_ID | unique : ownId(), probe: ownProbe(), ancestors: ancestors() };
}

/** This is made while the library loads, so that it belongs to no request's async context. */
const background = new (builtin("node:async_hooks").AsyncResource)("crosslane");

const detached = <T>(run: () => T): T => background.runInAsyncScope(run);

/**
 * A pending `Atomics.waitAsync` does not keep a thread alive. A listening port does, and no test runner fakes it.
 * Both ports are kept, because on Bun a port whose other end was garbage collected keeps nothing alive.
 */
let anchor: MessageChannel | undefined;

/** Makes a `MessageChannel` whose `port1` keeps this thread alive until it is closed or unref'd. */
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

/**
 * Finds the private options that `addAbortListener` uses so that `stopImmediatePropagation` cannot skip its listener.
 * Calling that function for every wait would be slower, since it builds the options each time.
 */
function unstoppableOptions(): AddEventListenerOptions {
  let found: AddEventListenerOptions = {};
  const spy = {
    aborted: false,
    addEventListener: (_: unknown, __: unknown, options: typeof found) => {
      found = options;
    },
  };
  builtin("node:events").addAbortListener(spy as unknown as AbortSignal, () => undefined);
  return found;
}

/** Writes to the descriptor, because a worker's `console` and `process.stderr` need running event loops. */
function warn(text: string): void {
  try {
    builtin("node:fs").writeSync(2, `${text}\n`);
  } catch {
    // If stderr is closed or full, the warning is dropped.
  }
}

/** Fake timers replace the global `performance`, and not this one. */
const clock = builtin("node:perf_hooks").performance;
const now = clock.now.bind(clock);
const { scheduler } = builtin("node:timers/promises");
const yieldToEventLoop = scheduler.yield.bind(scheduler);

/** `yield` is called from an empty stack, because near a stack overflow it rejects and Node prints a warning. */
const nextTurn = (): Promise<void> => Promise.resolve().then(yieldToEventLoop);

/**
 * On Node, the thread's id and the time in nanoseconds are unique within the process, and cost far less than loading
 * `node:crypto`. Other runtimes have coarser clocks, or threads that share an id.
 */
function newArenaId(): ArrayLike<number> {
  return runtime === "node" ? [ownId(), (now() * 1e6) | 0] : crypto.getRandomValues(new Int32Array(2));
}

const NEXT_MICROTASK = Promise.resolve();
const nextTick = process.nextTick.bind(process);

export const platform: Platform = {
  text,
  inspection,

  now,
  timeOrigin: clock.timeOrigin,
  sharedNow: () => clock.timeOrigin + now(),
  cores: () => builtin("node:os").availableParallelism(),
  newArenaId,
  addressSpace,
  nextTurn,
  // A tick that a microtask asks for runs only when no microtask is left.
  afterMicrotasks: (run) => void NEXT_MICROTASK.then(() => nextTick(run)),
  detached,
  warn,
  keepAlive,
  onAbort(signal, listener) {
    // Those options have no effect on Bun and Deno, where a dependent signal does the job.
    if (runtime !== "node") return onAbort(signal, listener);
    unstoppable ??= unstoppableOptions();
    (signal as AbortSignal).addEventListener("abort", listener, unstoppable);
    return () => signal.removeEventListener("abort", listener);
  },

  inheritedArena: () => inherited()?.buffer,
  passArenaToChildren(buffer) {
    const forChildren: InheritedArena = { buffer, lineage: [ownId(), ...ancestors()] };
    builtin("node:worker_threads").setEnvironmentData(INHERITED_KEY, forChildren);
  },

  identify,
  threadIdOf: (id) => id - idOf(0),
  retireOtherCopies,
  observeLifetimes,
  findEnded,
};
