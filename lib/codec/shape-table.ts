/**
 * The spellings of frequent shapes, in memory that the threads of one arena share. A message for that arena can name
 * such a shape by its *number*. The table has a fixed size, and nothing is ever removed from it, so a number stays
 * valid after the thread that added it has died. Once the table is full, other shapes are spelled in each message.
 *
 * `words used | a slot for each number | spellings`
 *
 * A thread adds a shape in three steps: it takes room with one atomic addition, writes the spelling there, and stores
 * that address in an empty slot with one compare-exchange. If it dies before the last, only that room is lost. The
 * slots are a hash table with linear probing, so threads that add the same shape meet at one slot, and agree on its
 * number.
 */
import { assert } from "../assert.js";
import { type Builder, builderAt } from "./builders.js";
import type { Memory } from "./scratch.js";
import { NO_NUMBER, type Numbering, isSpelledAt } from "./shapes.js";

/** One word in this many is a slot. */
const WORDS_PER_SLOT = 16;
/** How many slots a shape may try. */
const PROBES = 16;

export class ShapeTable implements Numbering {
  /** Its views always reach the whole table. */
  private readonly memory: Memory;
  private readonly slotCount: number;
  /** This thread's builders, by number. */
  private readonly builders: (Builder | undefined)[];
  /** The addresses of the three parts, and the address after the table. */
  private readonly used: number;
  private readonly slots: number;
  private readonly spellings: number;
  private readonly end: number;

  constructor(memory: Memory, start: number, size: number) {
    this.memory = memory;
    this.slotCount = Math.floor(size / WORDS_PER_SLOT);
    this.builders = new Array<undefined>(this.slotCount).fill(undefined);
    this.used = start;
    this.slots = start + 1;
    this.spellings = this.slots + this.slotCount;
    this.end = start + size;
  }

  numberOf(spelling: Int32Array): number {
    const { words } = this.memory;
    const hash = spelling[0] >>> 8;
    let draft = 0;
    for (let probe = 0; probe < PROBES; probe++) {
      const number = (hash + probe) % this.slotCount;
      let found = this.addressOf(number);
      if (found === 0) {
        if (draft === 0) draft = this.writeDraft(spelling);
        if (draft === 0) return NO_NUMBER;
        found = Atomics.compareExchange(words, this.slots + number, 0, draft);
      }
      if (found === 0 || isSpelledAt(words, found, spelling)) return number;
    }
    return NO_NUMBER;
  }

  builderOf(number: number): Builder {
    return this.builders[number] ?? this.learn(number);
  }

  private learn(number: number): Builder {
    const address = this.addressOf(number);
    assert(address !== 0, "a message names only shapes that are in its arena's table");
    const builder = builderAt(this.memory, address);
    this.builders[number] = builder;
    return builder;
  }

  /** The address of a shape's spelling, or 0 if no shape has that number. */
  private addressOf(number: number): number {
    return Atomics.load(this.memory.words, this.slots + number);
  }

  /** Copies a spelling to room that no other thread uses. Returns its address, or 0 if there is no room. */
  private writeDraft(spelling: Int32Array): number {
    const { words } = this.memory;
    const last = this.end - spelling.length;
    // Checking first leaves the room to shorter shapes, and keeps the count from growing without end.
    if (this.spellings + Atomics.load(words, this.used) > last) return 0;
    const draft = this.spellings + Atomics.add(words, this.used, spelling.length);
    if (draft > last) return 0;
    words.set(spelling, draft);
    return draft;
  }
}
