/**
 * How busy each thread of a pool is, in a small shared buffer with a row for each. A thread writes only its own row,
 * except for `Reservation`. The other figures are hints: they decide who takes the next call and how soon a thread is
 * replaced, and no guarantee rests on them.
 */
import { MAX_THREADS } from "../memory/layout.js";
import { waitAsync } from "../platform/sleep.js";

const enum Row {
  /** 1 while the thread takes calls. */
  IsOpen,
  Running,
  /**
   * Rises whenever `Running` changes, so that a thread which is stuck can be told from one that is only slow to wake.
   */
  Changes,
  /** Who may give the thread its next call. See hand-over.ts. */
  Reservation,
  /** A cache line. */
  Size = 16,
}

const enum Reserved {
  /** The thread is running a call, may be taking one, or takes no more. */
  ByThread,
  /** The thread is idle. Whoever changes this value gives it its next call. */
  ByNobody,
  ByCaller,
}

/** The words before the first row. */
const enum Shared {
  RowsUsed,
  /**
   * 1 while some thread is leaving the next call to another. A thread that starts or ends a call clears this word, and
   * wakes the threads that wait on it.
   */
  IsDeferring,
}

const rowAt = (row: number): number => (row + 1) * Row.Size;

export class Loads {
  readonly words: Int32Array;

  constructor(words: Int32Array = new Int32Array(new SharedArrayBuffer(4 * rowAt(MAX_THREADS)))) {
    this.words = words;
  }

  /**
   * Clears `row`. The supervisor calls it before it assigns the row to a new thread, and after that thread has ended.
   */
  reset(row: number): void {
    this.setOpen(row, false);
    Atomics.store(this.words, rowAt(row) + Row.Running, 0);
    Atomics.store(this.words, rowAt(row) + Row.Reservation, Reserved.ByThread);
    Atomics.compareExchange(this.words, Shared.RowsUsed, row, row + 1);
  }

  setOpen(row: number, isOpen: boolean): void {
    Atomics.store(this.words, rowAt(row) + Row.IsOpen, Number(isOpen));
  }

  /** Called by the thread when it is idle, or by a caller that has reserved it and then posted nothing. */
  release(row: number): void {
    Atomics.store(this.words, rowAt(row) + Row.Reservation, Reserved.ByNobody);
  }

  /** Called by a thread that had released itself. Returns false if the caller has reserved it meanwhile. */
  reserveForThread(row: number): boolean {
    return this.reserve(row, Reserved.ByThread);
  }

  /** Returns false unless the thread was idle. */
  reserveForCaller(row: number): boolean {
    return Atomics.load(this.words, rowAt(row) + Row.IsOpen) !== 0 && this.reserve(row, Reserved.ByCaller);
  }

  private reserve(row: number, by: Reserved): boolean {
    const found = Atomics.compareExchange(this.words, rowAt(row) + Row.Reservation, Reserved.ByNobody, by);
    return found === Reserved.ByNobody;
  }

  running(row: number): number {
    return Atomics.load(this.words, rowAt(row) + Row.Running);
  }

  changes(row: number): number {
    return this.words[rowAt(row) + Row.Changes];
  }

  setRunning(row: number, running: number): void {
    const { words } = this;
    const at = (row + 1) * Row.Size;
    words[at + Row.Running] = running;
    words[at + Row.Changes]++;
    if (words[Shared.IsDeferring] === 0) return;
    Atomics.store(words, Shared.IsDeferring, 0);
    Atomics.notify(words, Shared.IsDeferring);
  }

  /** The open row that has the fewest running calls, of those that `isCandidate` accepts; -1 if there is none. */
  lightest(isCandidate: (row: number) => boolean): number {
    let found = -1;
    for (let row = this.words[Shared.RowsUsed] - 1; row >= 0; row--) {
      if (this.words[rowAt(row) + Row.IsOpen] === 0 || !isCandidate(row)) continue;
      if (found < 0 || this.running(row) < this.running(found)) found = row;
    }
    return found;
  }

  /** Resolves when some thread next starts or ends a call, or after `ms`. */
  nextChange(ms: number): Promise<unknown> {
    Atomics.store(this.words, Shared.IsDeferring, 1);
    return waitAsync(this.words, Shared.IsDeferring, 1, ms) ?? Promise.resolve();
  }
}
