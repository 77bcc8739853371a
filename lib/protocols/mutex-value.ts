/**
 * A mutex's value in shared memory. Only the thread that holds the mutex's permit may use it.
 *
 * Two cells can each name a payload, and a state word says which of them is current. A store fills the other cell, and
 * takes effect with one write of the state word. So a thread that stops leaves either the old value or the new one.
 * Whatever it left in the spare cell is freed by the next store, or with the mutex.
 */
import { partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Header } from "./header.js";

const enum State {
  /** Which cell is current. */
  Cell = 1,
  /** A guard was given out and has not been closed. A thread that finds this set knows that the guard was abandoned. */
  Guarded = 2,
}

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
    const { arena } = this.member;
    return arena.get(this.cells + (arena.get(this.state) & State.Cell));
  }

  /** Notes that a guard is given out. Returns whether the guard before it was abandoned. */
  markGuarded(): boolean {
    return (this.member.arena.or(this.state, State.Guarded) & State.Guarded) !== 0;
  }

  /** Notes that the guard was closed without a new value. */
  clearGuarded(): void {
    this.member.arena.and(this.state, ~State.Guarded);
  }

  /** Makes a payload of this thread's the value, and notes in the same write that the guard was closed. */
  store(payload: number): void {
    const { arena, journal, self } = this.member;
    const old = arena.get(this.state) & State.Cell;
    const spare = old ^ State.Cell;
    this.empty(spare);
    journal.publish(payload, self, partOf(this.channel), this.cells + spare, 0, payload);
    arena.store(this.state, spare);
    this.empty(old);
  }

  private empty(cell: number): void {
    const { arena, journal, payloads, self } = this.member;
    const payload = arena.get(this.cells + cell);
    if (payload === 0) return;
    journal.publish(payload, partOf(this.channel), self, this.cells + cell, payload, 0);
    payloads.free(payload);
  }
}
