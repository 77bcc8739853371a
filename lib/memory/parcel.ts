/**
 * A parcel is a row of words of any length, in a chain of runs of adjacent units.
 *
 * Its first unit names its owner and the others are parts of that one, so a whole parcel changes hands in one store.
 */
import type { Arena } from "./arena.js";
import type { Heap } from "./heap.js";
import { Unit, partOf, startOf } from "./layout.js";

/** The words that start every run. Only the first run's `Length` and `Note` are used. */
const enum Run {
  Units,
  Next,
  Length,
  /** For whoever hands the parcel over: a ticket's sender says which offer it answers, a token who made it. */
  Note,
  Data,
}

/** Below this many words, a loop beats making the view that `set` needs. */
const SHORT_COPY = 96;

export function copyWords(from: Int32Array, start: number, to: Int32Array, at: number, count: number): void {
  if (count > SHORT_COPY) to.set(from.subarray(start, start + count), at);
  else for (let i = 0; i < count; i++) to[at + i] = from[start + i];
}

const dataWords = (units: number): number => units * Unit.Words - Run.Data;

export class Parcels {
  private readonly arena: Arena;
  private readonly heap: Heap;

  constructor(arena: Arena, heap: Heap) {
    this.arena = arena;
    this.heap = heap;
  }

  /** Copies `length` words into a new parcel. Returns 0, holding nothing, if they do not fit in `maxMemory`. */
  tryWrite(owner: number, source: Int32Array, length: number): number {
    const parcel = this.allocate(owner, length);
    if (parcel === 0) return 0;
    const { words } = this.arena;
    words[startOf(parcel) + Run.Length] = length;
    for (let at = startOf(parcel), done = 0; done < length; at = startOf(words[at + Run.Next])) {
      const count = Math.min(dataWords(words[at + Run.Units]), length - done);
      copyWords(source, done, words, at + Run.Data, count);
      done += count;
    }
    return parcel;
  }

  write(owner: number, source: Int32Array, length: number): number {
    const parcel = this.tryWrite(owner, source, length);
    if (parcel === 0) throw this.heap.exhausted();
    return parcel;
  }

  length(parcel: number): number {
    return this.arena.get(startOf(parcel) + Run.Length);
  }

  noteAddress(parcel: number): number {
    return startOf(parcel) + Run.Note;
  }

  /** Copies `count` of the parcel's words, starting at its word `from`, to the start of `target`. */
  read(parcel: number, from: number, count: number, target: Int32Array): void {
    const { arena } = this;
    for (let at = startOf(parcel), skip = from, done = 0; done < count; at = startOf(arena.get(at + Run.Next))) {
      const size = dataWords(arena.get(at + Run.Units));
      const here = Math.min(size - skip, count - done);
      if (here > 0) {
        copyWords(arena.cover(at + Run.Data + size - 1), at + Run.Data + skip, target, done, here);
        done += here;
      }
      skip = Math.max(skip - size, 0);
    }
  }

  /** Frees the first unit last: until then, the reaper of a thread that stops here can find the rest. */
  free(parcel: number): void {
    const { arena, heap } = this;
    for (let run = parcel; run !== 0;) {
      const end = run + arena.get(startOf(run) + Run.Units);
      const next = arena.get(startOf(run) + Run.Next);
      for (let unit = run === parcel ? run + 1 : run; unit < end; unit++) heap.free(unit);
      run = next;
    }
    heap.free(parcel);
  }

  private allocate(owner: number, length: number): number {
    const { arena, heap } = this;
    if (length > dataWords(arena.maxUnits)) return 0;
    const parcel = heap.tryClaim(owner);
    for (let run = parcel, left = length; run !== 0;) {
      const units = 1 + heap.extend(partOf(parcel), Math.ceil((left + Run.Data) / Unit.Words) - 1);
      left -= dataWords(units);
      const next = left > 0 ? heap.tryClaim(partOf(parcel)) : 0;
      arena.set(startOf(run) + Run.Units, units);
      arena.set(startOf(run) + Run.Next, next);
      if (left <= 0) return parcel;
      run = next;
    }
    if (parcel !== 0) this.free(parcel);
    return 0;
  }
}
