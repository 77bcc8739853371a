/**
 * Makes publishing a unit and changing its owner one step, although they are two writes.
 *
 * Before the two writes, a thread notes the change of owner, and a *witness*: the word that shows whether the unit was
 * published. Resolving the note reads the witness, and changes the owner if it was. The thread resolves its own note,
 * or its reaper does if it dies first. Until then the thread must keep the witness meaningful, by holding a lock or a
 * handle that only its reaper would release.
 *
 * A note is written with plain writes, because no other thread reads it until this one has stopped.
 */
import type { Arena } from "./arena.js";
import { ThreadWord, Unit, ownerAddress, threadAddress } from "./layout.js";

const enum Note {
  /** The address of the unit's owner word, or 0 when there is no note. It is written last. */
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

  /**
   * Notes that `unit` passes `from` one owner `to` another if the word at `witness`, under `mask`, is `value`.
   * Returns the address of the unit's owner word.
   */
  note(unit: number, from: number, to: number, witness: number, value: number, mask = -1): number {
    const { arena, at } = this;
    if (unit * Unit.Words >= arena.words.length || witness >= arena.words.length) arena.refresh();
    const { words } = arena;
    // There is no note yet, so this call only proves that the stack has room for the caller to resolve the new one.
    this.resolve();
    words[at + Note.From] = from;
    words[at + Note.To] = to;
    words[at + Note.Witness] = witness;
    words[at + Note.Mask] = mask;
    words[at + Note.Value] = value & mask;
    return (words[at + Note.Owner] = ownerAddress(unit));
  }

  /** Makes the noted change if the witness calls for it, unless the new owner has already made it. Safe to repeat. */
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

  /**
   * Changes the word at `address` if it is `expected`, and with it the owner of `unit`. Returns false if it was not.
   */
  publish(unit: number, from: number, to: number, address: number, expected: number, value: number): boolean {
    this.note(unit, from, to, address, value);
    const found = Atomics.compareExchange(this.arena.words, address, expected, value);
    this.resolve();
    return found === expected;
  }
}
