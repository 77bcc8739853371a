/** Everything that differs between Node-like runtimes and browsers. The `#platform` import picks one implementation. */
import type { Inspection, Text } from "./values.js";

/** What other threads need to know about a thread to detect its death. */
export interface Identity {
  /** Positive, and never used by another thread of this program. */
  readonly id: number;
  /**
   * The thread's *probe*, which `Platform.findEnded` looks for: a Linux task id or the number of a Web Lock. It is 0 if
   * there is none.
   */
  readonly probe: number;
  /** The ids of the threads whose end also stops this one, nearest first. */
  readonly ancestors: readonly number[];
}

/** How a thread died. A thread that ended normally has no `Death`. */
export interface Death {
  /** The rest of a sentence that starts "A thread …". */
  readonly how: string;
  /** Absent or negative where it is not known. */
  readonly threadId?: number;
  readonly thrown?: { readonly error: unknown };
}

/** Receives reports of threads that end. Another thread is reported only once it can no longer touch shared memory. */
export interface LifetimeObserver {
  /** This thread is ending by itself, and can still run code. */
  exiting(death: Death | undefined): void;
  /** The thread `id` has stopped, and so have its descendants. */
  ended(id: number, death: Death | undefined): void;
  /** Some thread may have stopped, so the observer should scan for dead threads. */
  scan(): void;
  /**
   * Another copy of the library is starting in this thread. If this one holds no handle, it leaves every arena
   * and returns true. It then gets no more reports, until it calls `observeLifetimes` again.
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
  /** Milliseconds on a clock that every thread shares. */
  readonly sharedNow: () => number;
  cores(): number;
  /** Two words that no other arena of this program has, even if `Math.random` is seeded. */
  newArenaId(): ArrayLike<number>;
  /** How many bytes an arena may reserve and still leave room for threads. `Infinity` if there is no limit. */
  addressSpace(): number;
  /** Resolves after the event loop has run its timers and I/O, unaffected by fake timers. */
  nextTurn(): Promise<void>;
  /**
   * Calls `run` once the microtasks that are queued, and those that they queue, have run, or as near as the host
   * allows.
   */
  afterMicrotasks(run: () => void): void;
  /** Calls `run` outside the caller's async context, so that what it starts does not keep that context alive. */
  detached<T>(run: () => T): T;
  /** Shows one line at once, even if this thread then blocks. It never throws. */
  warn(text: string): void;
  /** Adds a listener that earlier ones cannot suppress, where the host allows. Returns a function that removes it. */
  onAbort(signal: Abortable, listener: () => void): () => void;
  /** Keeps the thread's event loop alive, or lets it end. */
  keepAlive(alive: boolean): void;
  /** The arena that an ancestor of this thread passed on. */
  inheritedArena(): SharedArrayBuffer | undefined;
  /** Passes an arena on to the threads that this one starts from now on. */
  passArenaToChildren(buffer: SharedArrayBuffer): void;
  /** Describes this thread. `unique` is the id to use if the runtime has none of its own. */
  identify(unique: number): Identity;
  /** The number by which programs know the thread `id`: its `threadId`, where the runtime has one. */
  threadIdOf(id: number): number;
  /** Asks the other copies of the library in this thread to retire. Call it before joining an arena. */
  retireOtherCopies(): void;
  /**
   * Starts reporting to `observer`. A second call with the same observer changes nothing, unless the observer has
   * retired.
   */
  observeLifetimes(observer: LifetimeObserver): void;
  /** Calls `report` for each of `probes` whose thread has certainly stopped, either during this call or later. */
  findEnded(probes: readonly number[], report: (probe: number) => void): void;
}
