/**
 * Each thread sleeps on one waker, however many channels it waits for.
 *
 * A ring leaves a mark that says which channel changed, so that the cost of a wake-up does not grow with the number
 * of channels waited for. Channels share 1,024 marks; the waker has a bit for each word of marks.
 */
import { waitAsync } from "../platform/sleep.js";
import { expectSlowAnswer, spinWhile } from "../platform/spin.js";
import type { Arena } from "./arena.js";
import { ThreadWord, threadAddress } from "./layout.js";

export const MARKS = 1024;

export const markOf = (channel: number): number => channel & (MARKS - 1);

/** How a thread sleeps. One that only listens may be busy with something else. */
const enum Asleep {
  No,
  Listening,
  Blocked,
}

/** Tells `thread` to look at `channel` again. True if it was blocked with nothing else to do, and so will at once. */
export function wakeThread(arena: Arena, thread: number, channel: number): boolean {
  const { words } = arena;
  const at = threadAddress(thread);
  const mark = markOf(channel);
  Atomics.or(words, at + ThreadWord.Marks + (mark >> 5), 1 << mark);
  Atomics.or(words, at + ThreadWord.Waker, 1 << (mark >> 5));
  // A sleeper says so before its last look at the waker, so either we see that or it sees the ring.
  const asleep = Atomics.exchange(words, at + ThreadWord.Asleep, Asleep.No);
  if (asleep === Asleep.No) return false;
  expectSlowAnswer();
  return Atomics.notify(words, at + ThreadWord.Asleep) > 0 && asleep === Asleep.Blocked;
}

/** Tells `thread` to look at everything. This makes up for any ring that a dead thread owed or left unfinished. */
export function wakeThreadForAll(arena: Arena, thread: number): void {
  const { words } = arena;
  const at = threadAddress(thread);
  // A plain fill may cross the sleeper's exchange of a word, but only to leave more marks set than it needs.
  words.fill(-1, at + ThreadWord.Marks, at + ThreadWord.Marks + MARKS / 32);
  Atomics.store(words, at + ThreadWord.Waker, -1);
  Atomics.store(words, at + ThreadWord.Asleep, Asleep.No);
  Atomics.notify(words, at + ThreadWord.Asleep);
}

/** This thread's own waker. */
export class Waker {
  private readonly arena: Arena;
  private readonly at: number;

  constructor(arena: Arena, thread: number) {
    this.arena = arena;
    this.at = threadAddress(thread);
  }

  /** True if the waker rings within a moment. */
  spin(): boolean {
    return spinWhile(this.arena.words, this.at + ThreadWord.Waker, 0, -1);
  }

  /** Blocks until the waker rings, for at most `ms`. */
  sleep(ms: number): void {
    const { arena } = this;
    const flag = this.at + ThreadWord.Asleep;
    if (this.goToSleep(Asleep.Blocked)) Atomics.wait(arena.words, flag, Asleep.Blocked, ms);
    arena.compareAndSet(flag, Asleep.Blocked, Asleep.Listening);
  }

  /** Resolves when the waker rings; undefined if it has. It cannot be cancelled, so keep at most one outstanding. */
  listen(): Promise<unknown> | undefined {
    if (!this.goToSleep(Asleep.Listening)) return undefined;
    return waitAsync(this.arena.words, this.at + ThreadWord.Asleep, Asleep.Listening);
  }

  /** Silences the waker and visits the marks that were left. */
  collect(visit: (mark: number) => void): void {
    const { words } = this.arena;
    for (let groups = Atomics.exchange(words, this.at + ThreadWord.Waker, 0); groups !== 0; groups &= groups - 1) {
      const group = lowestBit(groups);
      for (
        let marks = Atomics.exchange(words, this.at + ThreadWord.Marks + group, 0);
        marks !== 0;
        marks &= marks - 1
      ) {
        visit(group * 32 + lowestBit(marks));
      }
    }
  }

  /**
   * False if the waker has rung. The wait is on the flag itself, so a late ringer that clears it also ends the wait.
   * Only ringers clear it, because a blocking and an async wait may both rely on it.
   */
  private goToSleep(how: Asleep): boolean {
    const { words } = this.arena;
    Atomics.store(words, this.at + ThreadWord.Asleep, how);
    return Atomics.load(words, this.at + ThreadWord.Waker) === 0;
  }
}

export const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);
