/** All that differs between Node-like runtimes and browsers. The `#platform` import picks one implementation. */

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
}

/** The runtime's quickest way between strings and UTF-8. */
export interface Text {
  /** A view that the other two functions accept. */
  view(buffer: ArrayBufferLike, length: number): Uint8Array;
  /** Writes as many whole characters as fit, a lone surrogate as U+FFFD. Returns how many bytes. */
  write(view: Uint8Array, start: number, text: string): number;
  read(view: Uint8Array, start: number, end: number, isAscii: boolean): string;
}

export interface Platform {
  readonly text: Text;
  /** Monotonic milliseconds, unaffected by fake timers. */
  readonly now: () => number;
  /** What to add to `now()` to compare it with another thread's. */
  readonly timeOrigin: number;
  readonly isProxy: (value: object) => boolean;
  cores(): number;
  /** Resolves after the event loop has run its timers and I/O, unaffected by fake timers. */
  nextTurn(): Promise<void>;
  /** Holds the thread open, or lets it end. */
  keepAlive(alive: boolean): void;
  /** The arena that an ancestor of this thread left for it. */
  inheritedArena(): SharedArrayBuffer | undefined;
  /** Leaves an arena for the threads that this one starts from now on. */
  bequeathArena(buffer: SharedArrayBuffer): void;
  /** `unique` is an id to use if the runtime has none of its own. `reviseProbe` may be called after the return. */
  identify(unique: number, reviseProbe: (probe: number) => void): Identity;
  observeLifetimes(observer: LifetimeObserver): void;
  /** Reports those of `probes` whose threads have certainly stopped: at once if it can, else later. */
  findEnded(probes: readonly number[], report: (probe: number) => void): void;
}
