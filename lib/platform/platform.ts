/** All that differs between Node-like runtimes and browsers. The `#platform` import picks one implementation. */
import type { Inspection, Text } from "./values.js";

/** Who a thread is, as its survivors will need to know it. */
export interface Identity {
  /** Positive, and never used by another thread of this program. */
  readonly id: number;
  /** Lets `Platform.findEnded` look for the thread; 0 if it cannot. */
  readonly probe: number;
  /** The ids of the threads that take this one with them when they end, nearest first. */
  readonly ancestors: readonly number[];
}

/** How a thread died. A thread that ended well has none. */
export interface Death {
  /** Completes "A thread …". */
  readonly how: string;
  /** Absent or negative where it is not known. */
  readonly threadId?: number;
  readonly thrown?: { readonly error: unknown };
}

/** Told of thread ends. A report is made only once that thread can no longer touch shared memory. */
export interface LifetimeObserver {
  /** This thread is ending by itself, and can still run code. */
  exiting(death: Death | undefined): void;
  /** The thread `id` has stopped, and so have its descendants. */
  ended(id: number, death: Death | undefined): void;
  /** Some thread may have stopped: look. */
  patrol(): void;
  /**
   * Another copy of the library is starting in this thread. If this one holds no handle, it gives up its place in
   * each arena and returns true. It is then told nothing more, until it asks to observe again.
   */
  retire?(): boolean;
}

export interface Abortable {
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

export interface Platform {
  readonly text: Text;
  readonly inspection: Inspection;
  /** Monotonic milliseconds, unaffected by fake timers. */
  readonly now: () => number;
  /** What to add to `now()` to compare it with another thread's. */
  readonly timeOrigin: number;
  cores(): number;
  /** 32 random bits, which owe nothing to `Math.random` or its seed. */
  randomWord(): number;
  /** How many bytes an arena may reserve and still leave room for threads. `Infinity` if there is no limit. */
  addressSpace(): number;
  /** Resolves after the event loop has run its timers and I/O, unaffected by fake timers. */
  nextTurn(): Promise<void>;
  /** Calls `run` outside the caller's async context, so that what it starts does not keep that context alive. */
  detached<T>(run: () => T): T;
  /** Shows one line at once, even if this thread then blocks. It never throws. */
  warn(text: string): void;
  /** Listens so that no earlier listener can stop the event, where the host allows. Gives the function that stops. */
  onAbort(signal: Abortable, listener: () => void): () => void;
  /** Holds the thread open, or lets it end. */
  keepAlive(alive: boolean): void;
  /** The arena that an ancestor of this thread left for it. */
  inheritedArena(): SharedArrayBuffer | undefined;
  /** Leaves an arena for the threads that this one starts from now on. */
  passArenaToChildren(buffer: SharedArrayBuffer): void;
  /** `unique` is an id to use if the runtime has none of its own. */
  identify(unique: number): Identity;
  /** The number by which programs know the thread `id`: its `threadId`, where the runtime gives one. */
  threadIdOf(id: number): number;
  /** Asks the other copies of the library in this thread to retire. Call it before joining an arena. */
  makeRoom(): void;
  /** A second call with the same observer changes nothing, unless that has retired. */
  observeLifetimes(observer: LifetimeObserver): void;
  /** Reports those of `probes` whose threads have certainly stopped: at once if it can, else later. */
  findEnded(probes: readonly number[], report: (probe: number) => void): void;
}
