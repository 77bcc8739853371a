/**
 * Makes "publish a unit" and "change its owner" one step, though they are two stores.
 *
 * Before the pair, a thread notes the owner change and the word that shows whether it is due. If the thread dies in
 * between, its reaper reads that word and finishes the change. The thread must keep the word meaningful until it
 * clears the note, by a lock or a handle that only its reaper would release.
 *
 * The note is written plainly: nobody reads it until its thread has stopped.
 */
import type { Arena } from "./arena.js";
import { ThreadWord, ownerAddress, threadAddress } from "./layout.js";

const enum Note {
  /** 0 when there is no note. Written last. */
  Unit,
  From,
  To,
  Witness,
  Mask,
  Value,
}

export class Journal {
  private readonly arena: Arena;
  private readonly at: number;

  constructor(arena: Arena, thread: number) {
    this.arena = arena;
    this.at = threadAddress(thread) + ThreadWord.Journal;
  }

  /** Notes that `unit` passes `from` one owner `to` another if the word at `witness`, under `mask`, is `value`. */
  note(unit: number, from: number, to: number, witness: number, value: number, mask = -1): void {
    const { at } = this;
    const { words } = this.arena;
    words[at + Note.From] = from;
    words[at + Note.To] = to;
    words[at + Note.Witness] = witness;
    words[at + Note.Mask] = mask;
    words[at + Note.Value] = value & mask;
    words[at + Note.Unit] = unit;
  }

  /** Makes the noted change, unless the new owner has already helped itself, and clears the note. */
  apply(): void {
    const { arena, at } = this;
    const { words } = arena;
    arena.replace(ownerAddress(words[at + Note.Unit]), words[at + Note.From], words[at + Note.To]);
    this.clear();
  }

  clear(): void {
    this.arena.words[this.at + Note.Unit] = 0;
  }

  /** Sets an empty link to `unit`, which passes `from` one owner `to` another with it. False if the link was taken. */
  link(address: number, unit: number, from: number, to: number): boolean {
    this.note(unit, from, to, address, unit);
    const linked = this.arena.replace(address, 0, unit);
    if (linked) this.apply();
    else this.clear();
    return linked;
  }

  /** Settles the note of a thread that has stopped. Safe to repeat. */
  recover(): void {
    const { arena, at } = this;
    if (arena.get(at + Note.Unit) === 0) return;
    const witnessed = arena.load(arena.get(at + Note.Witness)) & arena.get(at + Note.Mask);
    if (witnessed === arena.get(at + Note.Value)) this.apply();
    else this.clear();
  }
}
