/**
 * A mutex's value in shared memory. Only the thread that holds the mutex may use it.
 *
 * Two cells can each name a payload, and a state word says which of them is current. A store fills the spare cell, and
 * takes effect with one write of the state word. So a thread that stops leaves either the old value or the new one.
 * Whatever it left in the spare cell is replaced by the next store, or freed with the mutex.
 *
 * A spare payload of one unit is kept and written over, so storing a small value allocates nothing.
 */
import type { Words } from "../codec/scratch.js";
import { Unit, partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Extent, copyWords } from "../memory/payload.js";
import { Header } from "../protocols/header.js";

const enum State {
  /** Which cell is current. */
  Cell = 1,
  /** A guard was given out and has not been closed. A thread that finds this set knows that the guard was abandoned. */
  Guarded = 2,
}

const SMALL_WORDS = Unit.Words - Extent.Data;

export class MutexValue {
  private readonly member: Member;
  private readonly channel: number;
  private readonly cells: number;
  private readonly state: number;

  constructor(member: Member, channel: number) {
    this.member = member;
    this.channel = channel;
    this.cells = startOf(channel) + Header.Values;
    this.state = startOf(channel) + Header.MutexState;
  }

  /** The payload of the value that was stored last. */
  get current(): number {
    const { words } = this.member.arena;
    return words[this.cells + (words[this.state] & State.Cell)];
  }

  /** Records whether a guard is open, and returns the previous value. Unlocking publishes the write. */
  setGuarded(isGuarded: boolean): boolean {
    const { words } = this.member.arena;
    const state = words[this.state];
    words[this.state] = (state & State.Cell) | (isGuarded ? State.Guarded : 0);
    return (state & State.Guarded) !== 0;
  }

  /** Replaces the value, and records in the same write that no guard is open. Throws if there is no memory for it. */
  store(value: Words): void {
    const { arena, journal, payloads, self } = this.member;
    const old = arena.words[this.state] & State.Cell;
    const spare = old ^ State.Cell;
    if (!this.overwrite(arena.words[this.cells + spare], value)) {
      this.empty(spare);
      const payload = payloads.write(self, value);
      journal.publish(payload, self, partOf(this.channel), this.cells + spare, 0, payload);
    }
    Atomics.store(arena.words, this.state, spare);
    if (!this.isSmall(arena.words[this.cells + old])) this.empty(old);
  }

  private isSmall(payload: number): boolean {
    return payload !== 0 && this.member.payloads.length(payload) <= SMALL_WORDS;
  }

  private overwrite(payload: number, { words, length, borrowed }: Words): boolean {
    if (borrowed || length > SMALL_WORDS || !this.isSmall(payload)) return false;
    const at = startOf(payload);
    const shared = this.member.arena.words;
    shared[at + Extent.Length] = length;
    copyWords(words, 0, shared, at + Extent.Data, length);
    return true;
  }

  private empty(cell: number): void {
    const { arena, journal, payloads, self } = this.member;
    const payload = arena.words[this.cells + cell];
    if (payload === 0) return;
    journal.publish(payload, partOf(this.channel), self, this.cells + cell, payload, 0);
    payloads.free(payload);
  }
}
