/** The threads that use an arena. A thread's index names it in every owner word, lock and handle slot. */
import { assert } from "../assert.js";
import type { Identity } from "../platform/platform.js";
import type { Arena } from "./arena.js";
import { Root, ThreadWord, threadAddress } from "./layout.js";

export class ThreadTable {
  private readonly arena: Arena;

  constructor(arena: Arena) {
    this.arena = arena;
  }

  /** One more than the highest index ever taken. */
  get used(): number {
    return this.arena.load(Root.ThreadsUsed);
  }

  get vacancies(): number {
    let vacancies = this.arena.maxThreads;
    for (let index = this.used - 1; index >= 0; index--) if (this.state(index) !== 0) vacancies--;
    return vacancies;
  }

  /** Takes the lowest free record. Returns its index, or -1 if there is none. */
  join({ id, probe, ancestors }: Identity): number {
    const { arena } = this;
    for (let index = 0; index < arena.maxThreads; index++) {
      const at = threadAddress(index);
      if (arena.get(at + ThreadWord.State) !== 0) continue;
      // Raise the count first, so that no record is ever in use outside the range that other threads search.
      arena.compareAndSet(Root.ThreadsUsed, index, index + 1);
      if (!arena.compareAndSet(at + ThreadWord.State, 0, id)) continue;
      arena.set(at + ThreadWord.Id, id);
      arena.words.set(ancestors.slice(0, ThreadWord.MaxAncestors), at + ThreadWord.Ancestors);
      arena.store(at + ThreadWord.Probe, probe);
      return index;
    }
    return -1;
  }

  /** Frees a record, once nothing in the arena names its index. */
  vacate(index: number): void {
    const at = threadAddress(index);
    assert(this.arena.get(at + ThreadWord.Journal) === 0, "a thread's note is resolved before its record is reused");
    this.arena.words.fill(0, at + ThreadWord.Ancestors, at + ThreadWord.Ancestors + ThreadWord.MaxAncestors);
    this.arena.set(at + ThreadWord.Id, 0);
    this.arena.store(at + ThreadWord.Probe, 0);
    this.arena.store(at + ThreadWord.State, 0);
  }

  /**
   * See `ThreadWord.State`. Read it before the rest of a record: a successful `seize` then proves that the rest
   * belonged to the same thread.
   */
  state(index: number): number {
    return this.arena.load(threadAddress(index) + ThreadWord.State);
  }

  /** Whether the thread `id` still has a record, live or being reaped. */
  has(id: number): boolean {
    for (let index = this.used - 1; index >= 0; index--) if (this.id(index) === id) return true;
    return false;
  }

  id(index: number): number {
    return this.arena.load(threadAddress(index) + ThreadWord.Id);
  }

  probe(index: number): number {
    return this.arena.load(threadAddress(index) + ThreadWord.Probe);
  }

  descendsFrom(index: number, id: number): boolean {
    const first = threadAddress(index) + ThreadWord.Ancestors;
    return this.arena.words.subarray(first, first + ThreadWord.MaxAncestors).includes(id);
  }

  /** Makes `reaper` the one thread that reaps a record, if that record is still in `state`. */
  seize(index: number, state: number, reaper: number): boolean {
    return this.arena.compareAndSet(threadAddress(index) + ThreadWord.State, state, ~reaper);
  }
}
