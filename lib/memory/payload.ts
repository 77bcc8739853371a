/**
 * A *payload* holds any number of words in shared memory. It is a chain of *extents*, each made of adjacent units.
 *
 * The owner word of its first unit names the payload's owner, and the other units are marked as parts of the first. So
 * one store gives a whole payload to a new owner.
 */
import type { Deferred, Words } from "../codec/scratch.js";
import type { Arena } from "./arena.js";
import type { Heap } from "./heap.js";
import { Unit, partOf, startOf } from "./layout.js";

/** The words that start every extent. Only the first extent uses those from `Length` on. */
export const enum Extent {
  Units,
  Next,
  Length,
  /**
   * A word for the protocol that hands the payload over. A rendezvous sender stores the cell of the offer that it
   * fills, a token stores the id of the thread whose death revokes it, and a call's answer stores which `Answer` it is.
   */
  Note,
  /** In a call's request: the caller's ticket and its stamp. See protocols/call.ts. */
  Ticket,
  Stamp,
  /** In a call's request: its `RequestFlag`s. */
  Flags,
  /** Bytes that belong to the message but travel outside the shared memory. They count against `maxBytes`. */
  ExternalBytes,
  /** Doubles, in the request and the answer of a call that is timed. */
  StartTime,
  EndTime = 10,
  Data = 12,
}

/** Below this many words, a loop is faster than making the view that `set` needs. */
const SHORT_COPY = 32;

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

  /**
   * Copies an encoded value into a new payload. Returns 0, with no memory claimed, if it does not fit in `maxMemory`.
   */
  tryWrite(owner: number, { words, length, borrowed }: Words): number {
    const total = length + (borrowed?.length ?? 0);
    const isSmall = total <= Unit.Words - Extent.Data;
    const payload = isSmall ? this.heap.tryClaim(owner) : this.allocate(owner, total);
    if (payload === 0) return 0;
    // The views reach every unit that this thread has claimed.
    const shared = this.arena.words;
    const at = payload * Unit.Words;
    if (isSmall) {
      shared[at + Extent.Units] = 1;
      shared[at + Extent.Next] = 0;
    }
    shared[at + Extent.Length] = total;
    shared[at + Extent.ExternalBytes] = 0;
    if (shared[at + Extent.Next] === 0) copyWords(words, 0, shared, at + Extent.Data, length);
    else this.copy(payload, 0, length, words, true);
    if (borrowed) this.copy(payload, length, borrowed.length, borrowed, true);
    return payload;
  }

  /** Like `tryWrite`, but throws `ERR_CHANNEL_LIMIT` if the value does not fit. */
  write(owner: number, encoded: Words): number {
    const payload = this.tryWrite(owner, encoded);
    if (payload === 0) throw this.heap.exhausted();
    return payload;
  }

  length(payload: number): number {
    return this.arena.get(startOf(payload) + Extent.Length);
  }

  /** The address of the payload's words if they lie in one extent, or else 0. */
  wholeAt(payload: number): number {
    const at = payload * Unit.Words;
    const words = this.arena.cover(at);
    // An extent lies within one region, and the arena grows by whole regions, so the view reaches all of it.
    return words[at + Extent.Next] === 0 ? at + Extent.Data : 0;
  }

  noteAddress(payload: number): number {
    return startOf(payload) + Extent.Note;
  }

  /**
   * Copies `count` of the payload's words, starting at its word `from`, to the start of `target`. If the payload could
   * be freed meanwhile, the caller passes `isIntact`. That is checked before each extent is used, and the copy stops if
   * it returns false.
   */
  read(payload: number, from: number, count: number, target: Int32Array, isIntact?: () => boolean): void {
    this.copy(payload, from, count, target, false, isIntact);
  }

  /** Frees the first unit last: until then, the reaper of a thread that stops here can find the rest. */
  free(payload: number): void {
    const at = payload * Unit.Words;
    const words = this.arena.cover(at);
    if (words[at + Extent.Units] > 1 || words[at + Extent.Next] !== 0) this.truncate(payload);
    this.heap.free(payload);
  }

  /** Frees all but the first unit. */
  truncate(payload: number): void {
    const { arena, heap } = this;
    for (let extent = payload; extent !== 0;) {
      const at = extent * Unit.Words;
      const words = arena.cover(at);
      const units = words[at + Extent.Units];
      const next = words[at + Extent.Next];
      if (extent !== payload) heap.free(extent, units);
      else if (units > 1) heap.free(extent + 1, units - 1);
      extent = next;
    }
    arena.words[payload * Unit.Words + Extent.Units] = 1;
    arena.words[payload * Unit.Words + Extent.Next] = 0;
  }

  /** Copies between the start of `outside` and the payload's words from `from` on: into the payload if `isInward`. */
  private copy(
    payload: number,
    from: number,
    count: number,
    outside: Int32Array | Deferred,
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
      if (!(outside instanceof Int32Array)) outside.writeTo(arena.bytes, at + Extent.Data + skip, done, here);
      else if (isInward) copyWords(outside, done, words, at + Extent.Data + skip, here);
      else copyWords(words, at + Extent.Data + skip, outside, done, here);
      done += here;
      skip = Math.max(skip - size, 0);
    }
  }

  private allocate(owner: number, length: number): number {
    const { arena, heap } = this;
    if (!heap.hasRoom(length, Extent.Data)) return 0;
    const payload = heap.tryClaim(owner, Math.ceil((length + Extent.Data) / Unit.Words));
    for (let extent = payload, left = length; extent !== 0;) {
      const units = 1 + heap.extend(partOf(payload), Math.ceil((left + Extent.Data) / Unit.Words) - 1);
      left -= dataWords(units);
      const next = left > 0 ? heap.tryClaim(partOf(payload), 1) : 0;
      arena.words[extent * Unit.Words + Extent.Units] = units;
      arena.words[extent * Unit.Words + Extent.Next] = next;
      if (left <= 0) return payload;
      extent = next;
    }
    if (payload !== 0) this.free(payload);
    return 0;
  }
}
