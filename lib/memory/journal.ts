/**
 * Makes "publish a unit" and "change its owner" one step, though they are two stores.
 *
 * Before the pair, a thread notes the owner change and the word that shows whether it is due. Settling the note reads
 * that word and makes the change: the thread does so itself or, if it dies first, its reaper. Until then it must keep
 * the word meaningful, by a lock or a handle that only its reaper would release.
 *
 * The note is written plainly: nobody reads it until its thread has stopped.
 */
import type { Arena } from "./arena.js";
import { ThreadWord, Unit, ownerAddress, threadAddress } from "./layout.js";

const enum Note {
  /** The address of the unit's owner word, or 0 when there is no note. Written last. */
  Owner,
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
    const words = this.arena.cover(Math.max(unit * Unit.Words, witness));
    // There is no note, so this only proves that the stack has room for the caller to settle the new one.
    this.resolve();
    words[at + Note.From] = from;
    words[at + Note.To] = to;
    words[at + Note.Witness] = witness;
    words[at + Note.Mask] = mask;
    words[at + Note.Value] = value & mask;
    words[at + Note.Owner] = ownerAddress(unit);
  }

  /** Makes the noted change if it is due, unless the new owner has already helped itself. Safe to repeat. */
  resolve(): void {
    const { at } = this;
    const { words } = this.arena;
    const owner = words[at + Note.Owner];
    if (owner === 0) return;
    if ((Atomics.load(words, words[at + Note.Witness]) & words[at + Note.Mask]) === words[at + Note.Value]) {
      Atomics.compareExchange(words, owner, words[at + Note.From], words[at + Note.To]);
    }
    words[at + Note.Owner] = 0;
  }

  /** Changes the word at `address` if it is `expected`, and with it the owner of `unit`. False if it was not. */
  publish(unit: number, from: number, to: number, address: number, expected: number, value: number): boolean {
    this.note(unit, from, to, address, value);
    const found = Atomics.compareExchange(this.arena.words, address, expected, value);
    this.resolve();
    return found === expected;
  }
}
