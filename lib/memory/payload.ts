/**
 * A payload is a row of words of any length, in a chain of runs of adjacent units.
 *
 * Its first unit names its owner and the others are parts of that one, so a whole payload changes hands in one store.
 */
import type { Words } from "../codec/scratch.js";
import type { Arena } from "./arena.js";
import type { Heap } from "./heap.js";
import { Unit, partOf, startOf } from "./layout.js";

/** The words that start every run. Only the first run uses those from `Length` on. */
export const enum Extent {
  Units,
  Next,
  Length,
  /** For whoever hands the payload over: a ticket's sender says which offer it answers, a token who made it. */
  Note,
  /** In a call's request: the caller's ticket and its stamp. See protocols/call.ts. */
  Ticket,
  Stamp,
  /** In a call's answer: which `Answer` it is. */
  Answer,
  /** Bytes that belong to the message but travel outside the shared memory. They count against `maxBytes`. */
  ExternalBytes,
  Data,
}

/** Below this many words, a loop beats making the view that `set` needs. */
const SHORT_COPY = 96;

export function copyWords(from: Int32Array, start: number, to: Int32Array, at: number, count: number): void {
  if (count > SHORT_COPY) to.set(from.subarray(start, start + count), at);
  else for (let i = 0; i < count; i++) to[at + i] = from[start + i];
}

const dataWords = (units: number): number => units * Unit.Words - Extent.Data;

export class Payloads {
  private readonly arena: Arena;
  private readonly heap: Heap;

  constructor(arena: Arena, heap: Heap) {
    this.arena = arena;
    this.heap = heap;
  }

  /** Copies a row into a new payload. Returns 0, holding nothing, if it does not fit in `maxMemory`. */
  tryWrite(owner: number, { words, length, borrowed }: Words): number {
    const total = length + (borrowed?.length ?? 0);
    const payload = this.allocate(owner, total);
    if (payload === 0) return 0;
    this.arena.set(startOf(payload) + Extent.Length, total);
    this.arena.set(startOf(payload) + Extent.ExternalBytes, 0);
    this.copy(payload, 0, length, words, true);
    if (borrowed) this.copy(payload, length, borrowed.length, borrowed, true);
    return payload;
  }

  write(owner: number, row: Words): number {
    const payload = this.tryWrite(owner, row);
    if (payload === 0) throw this.heap.exhausted();
    return payload;
  }

  length(payload: number): number {
    return this.arena.get(startOf(payload) + Extent.Length);
  }

  /** The address of the payload's words if they lie in one run, or else 0. */
  wholeAt(payload: number): number {
    const at = startOf(payload);
    if (this.arena.get(at + Extent.Next) !== 0) return 0;
    this.arena.cover(at + Extent.Data + this.length(payload) - 1);
    return at + Extent.Data;
  }

  noteAddress(payload: number): number {
    return startOf(payload) + Extent.Note;
  }

  /**
   * Copies `count` of the payload's words, starting at its word `from`, to the start of `target`. A reader with no hold
   * on the payload passes `isIntact`, which is asked before each run is trusted.
   */
  read(payload: number, from: number, count: number, target: Int32Array, isIntact?: () => boolean): void {
    this.copy(payload, from, count, target, false, isIntact);
  }

  /** Frees the first unit last: until then, the reaper of a thread that stops here can find the rest. */
  free(payload: number): void {
    this.truncate(payload);
    this.heap.free(payload);
  }

  /** Frees all but the first unit. */
  truncate(payload: number): void {
    const { arena, heap } = this;
    for (let extent = payload; extent !== 0;) {
      const units = arena.get(startOf(extent) + Extent.Units);
      const next = arena.get(startOf(extent) + Extent.Next);
      if (extent !== payload) heap.free(extent, units);
      else if (units > 1) heap.free(extent + 1, units - 1);
      extent = next;
    }
    arena.set(startOf(payload) + Extent.Units, 1);
    arena.set(startOf(payload) + Extent.Next, 0);
  }

  /** Copies between the start of `outside` and the payload's words from `from` on. */
  private copy(
    payload: number,
    from: number,
    count: number,
    outside: Int32Array,
    isInward: boolean,
    isIntact?: () => boolean,
  ): void {
    const { arena } = this;
    for (let at = startOf(payload), next, skip = from, done = 0; done < count; at = startOf(next)) {
      const size = dataWords(arena.get(at + Extent.Units));
      next = arena.get(at + Extent.Next);
      if (isIntact?.() === false) return;
      const here = Math.max(Math.min(size - skip, count - done), 0);
      const words = arena.cover(at + Extent.Data + size - 1);
      if (isInward) copyWords(outside, done, words, at + Extent.Data + skip, here);
      else copyWords(words, at + Extent.Data + skip, outside, done, here);
      done += here;
      skip = Math.max(skip - size, 0);
    }
  }

  private allocate(owner: number, length: number): number {
    const { arena, heap } = this;
    if (length > dataWords(arena.maxUnits)) return 0;
    const payload = heap.tryClaim(owner, Math.ceil((length + Extent.Data) / Unit.Words));
    for (let extent = payload, left = length; extent !== 0;) {
      const units = 1 + heap.extend(partOf(payload), Math.ceil((left + Extent.Data) / Unit.Words) - 1);
      left -= dataWords(units);
      const next = left > 0 ? heap.tryClaim(partOf(payload)) : 0;
      arena.set(startOf(extent) + Extent.Units, units);
      arena.set(startOf(extent) + Extent.Next, next);
      if (left <= 0) return payload;
      extent = next;
    }
    if (payload !== 0) this.free(payload);
    return 0;
  }
}
