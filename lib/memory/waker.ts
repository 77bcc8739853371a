/**
 * Each thread sleeps on one *waker*, a few words in its record, however many channels it waits for.
 *
 * A wake-up sets a *mark*, a bit that says which channel changed. So the cost of a wake-up does not grow with the
 * number of channels that the thread waits for. All channels share 1,024 marks, and the waker word has a bit for each
 * word of marks.
 */
import { assert } from "../assert.js";
import { waitAsync } from "../platform/sleep.js";
import { type SpinPolicy, early, expectSlowAnswer } from "../platform/spin.js";
import type { Arena } from "./arena.js";
import { ThreadWord, threadAddress } from "./layout.js";

export const MARKS = 1024;

export const markOf = (channel: number): number => channel & (MARKS - 1);

/** How a thread waits. One that listens through its event loop may be busy with something else. */
const enum Asleep {
  No,
  Listening,
  Blocked,
}

/** Tells `thread` to check `channel` again. Returns true if it was blocked, and so will do that at once. */
export function wakeThread(arena: Arena, thread: number, channel: number): boolean {
  const { words } = arena;
  const at = threadAddress(thread);
  const mark = markOf(channel);
  assert(thread >= 0 && thread < arena.maxThreads, "only a thread is woken");
  Atomics.or(words, at + ThreadWord.Marks + (mark >> 5), 1 << mark);
  Atomics.or(words, at + ThreadWord.Waker, 1 << (mark >> 5));
  // A sleeper sets its flag before it last reads the waker, so either this sees the flag or it sees the wake-up.
  const asleep = Atomics.exchange(words, at + ThreadWord.Asleep, Asleep.No);
  if (asleep === Asleep.No) return false;
  expectSlowAnswer();
  return Atomics.notify(words, at + ThreadWord.Asleep) > 0 && asleep === Asleep.Blocked;
}

/** Tells `thread` to check every channel. This replaces any wake-up that a dead thread owed or left unfinished. */
export function wakeThreadForAll(arena: Arena, thread: number): void {
  const { words } = arena;
  const at = threadAddress(thread);
  // The plain fill may race with the sleeper's exchange of a word, but that can only leave extra marks set.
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

  /** Busy-waits for a moment. Returns true if this thread was woken meanwhile. */
  spin(policy: SpinPolicy = early): boolean {
    return policy.spinWhile(this.arena.words, this.at + ThreadWord.Waker, 0, -1);
  }

  /** Blocks until this thread is woken, for at most `ms`. */
  sleep(ms: number): void {
    const { arena } = this;
    const flag = this.at + ThreadWord.Asleep;
    if (this.goToSleep(Asleep.Blocked)) Atomics.wait(arena.words, flag, Asleep.Blocked, ms);
    arena.compareAndSet(flag, Asleep.Blocked, Asleep.Listening);
  }

  /**
   * Returns a promise that resolves at the next wake-up, or undefined if a wake-up is pending. The wait cannot be
   * cancelled, so the caller keeps at most one open.
   */
  listen(): Promise<unknown> | undefined {
    if (!this.goToSleep(Asleep.Listening)) return undefined;
    return waitAsync(this.arena.words, this.at + ThreadWord.Asleep, Asleep.Listening);
  }

  /** Clears the pending wake-ups, and visits each mark that they set. */
  collect(visit: (mark: number) => void): void {
    const { words } = this.arena;
    let groups = Atomics.exchange(words, this.at + ThreadWord.Waker, 0);
    while (groups !== 0) {
      const group = lowestBit(groups);
      groups ^= 1 << group;
      let marks = Atomics.exchange(words, this.at + ThreadWord.Marks + group, 0);
      while (marks !== 0) {
        const mark = lowestBit(marks);
        marks ^= 1 << mark;
        visit(group * 32 + mark);
      }
    }
  }

  /**
   * Sets the flag that says this thread is asleep, and returns false if a wake-up is pending. The thread waits on the
   * flag itself, so any thread that clears the flag also ends the wait. Only threads that wake this one clear it,
   * because a blocking wait and an async wait may both rely on it.
   */
  private goToSleep(how: Asleep): boolean {
    const { words } = this.arena;
    Atomics.store(words, this.at + ThreadWord.Asleep, how);
    return Atomics.load(words, this.at + ThreadWord.Waker) === 0;
  }
}

/** `-bits` would overflow for the highest bit, which makes the engine discard its optimized code. */
export const lowestBit = (bits: number): number => 31 - Math.clz32(bits & Math.imul(bits, -1));
