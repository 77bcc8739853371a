/** One thread's place in one arena: its index there, and its means to allocate, hand over and wake. */
import type { Arena } from "./arena.js";
import { Heap } from "./heap.js";
import { Journal } from "./journal.js";
import { Owned, ownerWord } from "./layout.js";
import { Parcels } from "./parcel.js";
import { ThreadTable } from "./thread-table.js";

export class Member {
  readonly arena: Arena;
  readonly index: number;
  /** The thread's id, which unlike its index is never reused. */
  readonly id: number;
  /** The owner word of whatever this thread holds. */
  readonly self: number;
  readonly threads: ThreadTable;
  readonly heap: Heap;
  readonly journal: Journal;
  readonly parcels: Parcels;

  constructor(arena: Arena, index: number, id: number) {
    this.arena = arena;
    this.index = index;
    this.id = id;
    this.self = ownerWord(Owned.ByThread, index);
    this.threads = new ThreadTable(arena);
    this.heap = new Heap(arena);
    this.journal = new Journal(arena, index);
    this.parcels = new Parcels(arena, this.heap);
  }
}
