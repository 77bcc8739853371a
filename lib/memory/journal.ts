/**
 * Publishing a unit and changing its owner are two writes, and a thread may die between them. The *journal* makes them
 * count as one step.
 *
 * Before the two writes, a thread writes a *note* in its record. The note has the change of owner and a *witness*,
 * which is the word that shows whether the unit was published. To *resolve* the note is to read the witness, and to
 * change the owner if the unit was published. The thread resolves its own note, or its reaper does if it dies first.
 * Until then the witness must not be freed or reused, so the thread holds a lock or a handle that only its reaper would
 * release.
 *
 * A note is written with plain writes, because no other thread reads it until this one has stopped.
 */
import { assert } from "../assert.js";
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
    assert(words[at + Note.Owner] === 0, "a thread has one note at a time");
    // There is no note yet, so this call only proves that the stack has room for the caller to resolve the new one.
    this.resolve();
    words[at + Note.From] = from;
    words[at + Note.To] = to;
    words[at + Note.Witness] = witness;
    words[at + Note.Mask] = mask;
    words[at + Note.Value] = value & mask;
    const owner = ownerAddress(unit);
    words[at + Note.Owner] = owner;
    return owner;
  }

  /** Changes the owner if the witness has the noted value, unless the new owner has done so already. Safe to repeat. */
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
