/**
 * The allocator. It searches the owner words for a free unit by next fit, with no lock and no free list. A *lap* is one
 * pass of that search, from the first unit on.
 *
 * A unit is claimed by one compare-exchange that names its owner, and freed by one store. So there is no state that a
 * dying thread could leave half changed. All units are alike, so any freed unit serves any later need.
 *
 * Two summaries of each region keep searches short however large the arena is:
 * - Its *full bit* lets a claim skip the region. A thread that dies may leave one set wrongly, so its reaper clears
 *   them all.
 * - Its *used count* lets the reaper skip an empty region. The count rises before a claim and falls after a free, so a
 *   thread that dies can only leave it too high.
 */
import { platform } from "#platform";
import { assert } from "../assert.js";
import { ChannelError } from "../errors.js";
import { type Arena, MAX_MEMORY } from "./arena.js";
import { Region, ThreadWord, Unit, isTableUnit, ownerAddress, threadAddress } from "./layout.js";

/** A lap may end early once it has gone this far, so that steady traffic reuses memory that is in cache. */
const SHORTEST_LAP = 1024;

/** A thread raises a used count by this much in advance, so that few of its claims and frees have to touch it. */
const SURPLUS = 256;

/** How many freed units `Heap.recent` keeps. A call takes two, and a quiet service frees both before its next call. */
const MOST_RECENT = 2;

/** If a payload of up to this many words does not fit, the units that it claims for a moment are too few to matter. */
const TRUSTED_WORDS = 16 * Unit.Words;

const regionStart = (unit: number): number => unit & -Region.Units;
const usedCountAddress = (unit: number): number => (unit & -Region.Units) * Unit.Words + Region.UsedCount;
const fullAddress = (arena: Arena, unit: number): number => arena.fullRegions + (unit >> (Region.Shift + 5));
const fullBit = (unit: number): number => 1 << (unit >> Region.Shift);

/** The highest `maxMemory` that a new arena could have. It is cached, because reading it would slow a refused send. */
let largestCap: number | undefined;

export class Heap {
  private readonly arena: Arena;
  private readonly record: number;
  private cursor: number;
  /** How many units this lap has found taken. */
  private skipped = 0;
  /**
   * Single units that this thread has freed. They are tried first, since their memory is mapped and likely in cache.
   */
  private readonly recent: number[] = [];

  constructor(arena: Arena, thread: number) {
    this.arena = arena;
    this.record = threadAddress(thread);
    this.cursor = arena.firstUnit;
  }

  /**
   * Claims some unit for `owner`. Returns 0 if `maxMemory` is used up. A caller that will `extend` the claim says how
   * many adjacent units it would like in all.
   */
  tryClaim(owner: number, wanted = 0): number {
    const recent = wanted === 0 ? this.recent.pop() : undefined;
    if (recent !== undefined && this.take(recent, owner)) return recent;
    if (this.cursor > SHORTEST_LAP + 8 * this.skipped) this.startLap();
    if (wanted > 1) this.skipShortRemainder(wanted);
    return this.takeInRegion(owner) || this.search(owner);
  }

  /**
   * Claims the next free unit of the cursor's region. Returns 0, with the cursor at the region's end, if it has none.
   */
  private takeInRegion(owner: number): number {
    const { words } = this.arena;
    const end = this.regionEnd;
    while (this.cursor < end) {
      const taken = countTaken(words, ownerAddress(this.cursor), end - this.cursor - 1);
      const unit = this.cursor + taken;
      this.skipped += taken;
      this.cursor = unit + 1;
      if (this.take(unit, owner)) return unit;
      this.skipped++;
    }
    return 0;
  }

  /** Claims a unit after the cursor's region, in new memory, or in a new lap. */
  private search(owner: number): number {
    const { arena } = this;
    for (let wholeLap = false; ;) {
      while (this.cursor < arena.units) {
        if (isTableUnit(this.cursor)) this.enterRegion();
        const unit = this.takeInRegion(owner);
        if (unit !== 0) return unit;
      }
      // Growing before the table is quite full bounds the units scanned for each one found.
      const crowded = this.skipped * 8 > (arena.units - arena.firstUnit) * 7;
      if ((crowded || wholeLap) && arena.grow()) continue;
      if (wholeLap) return 0;
      wholeLap = true;
      this.startLap();
    }
  }

  /** The end of the region that holds the unit before the cursor. */
  private get regionEnd(): number {
    return Math.min(regionStart(this.cursor - 1) + Region.Units, this.arena.units);
  }

  claim(owner: number): number {
    const unit = this.tryClaim(owner);
    if (unit === 0) throw this.exhausted();
    return unit;
  }

  /** Claims up to `most` of the units that directly follow the one just claimed. Returns how many. */
  extend(owner: number, most: number): number {
    const first = this.cursor;
    const count = Math.min(most, this.regionEnd - first);
    if (count <= 0) return 0;
    this.account(first, count);
    const claimed = claimRun(this.arena.words, ownerAddress(first), count, owner);
    this.cursor = first + claimed;
    if (claimed < count) this.account(first, claimed - count);
    return claimed;
  }

  /**
   * Whether the free memory could hold `words` words, if each run of adjacent units lost `overhead` of its own. It
   * claims nothing, so a payload that is too large never keeps memory from other threads. Its cost is at most that of
   * the search which it precedes.
   */
  hasRoom(words: number, overhead: number): boolean {
    const { arena, cursor } = this;
    // Reading the buffer's length is slow, so a small payload trusts this thread's views of how far it can still grow.
    if (words > TRUSTED_WORDS || words > roomToGrow(arena, overhead)) arena.refresh();
    let missing = words - roomToGrow(arena, overhead);
    if (missing <= 0) return true;
    missing -= countFreeWords(arena, cursor, arena.units, missing, overhead);
    return countFreeWords(arena, arena.firstUnit, cursor, missing, overhead) >= missing;
  }

  /** Frees `count` adjacent units. Only the first may have a label. */
  free(unit: number, count = 1): void {
    const { arena } = this;
    const first = ownerAddress(unit);
    const words = arena.cover(first);
    assert(unit >= arena.firstUnit && !isTableUnit(unit), "only a unit that can be claimed is freed");
    assert(words[first] !== 0, "a unit is freed only once");
    assert(regionStart(unit + count - 1) === regionStart(unit), "an extent lies within one region");
    // The label follows the owner word.
    if (words[first + 1] !== 0) Atomics.store(words, first + 1, 0);
    freeRun(words, first, count);
    const full = fullAddress(arena, unit);
    const bit = fullBit(unit);
    if (Atomics.load(words, full) & bit) Atomics.and(words, full, ~bit);
    this.account(unit, -count);
    if (count === 1 && this.recent.length < MOST_RECENT) this.recent.push(unit);
  }

  /** Makes later claims search every region again. */
  forgetFullRegions(): void {
    const { arena } = this;
    for (let at = arena.fullRegions; at <= fullAddress(arena, arena.units - 1); at++) {
      if (arena.get(at) !== 0) arena.store(at, 0);
    }
  }

  /** The error for a claim that found no free unit. It advises a higher cap only where that can help. */
  exhausted(): ChannelError {
    const { maxByteLength } = this.arena.buffer;
    largestCap ??= Math.min(MAX_MEMORY, platform.addressSpace());
    const canRaise = maxByteLength + Unit.Bytes <= largestCap;
    return new ChannelError(
      "ERR_CHANNEL_LIMIT",
      `Shared memory is used up (maxMemory is ${maxByteLength} bytes${canRaise ? "" : ", and raising it cannot help"}). ` +
        "Receive queued messages, close unused channels, or limit queues with { maxBytes }." +
        (canRaise ? " Or raise it with configure({ maxMemory }), before the program's first channel." : ""),
    );
  }

  private startLap(): void {
    this.cursor = this.arena.firstUnit;
    this.skipped = 0;
  }

  /**
   * If `wanted` units would fit in a region but not in the rest of this one, moves on to the next if that looks free.
   */
  private skipShortRemainder(wanted: number): void {
    const { words, units } = this.arena;
    const end = regionStart(this.cursor - 1) + Region.Units;
    if (this.cursor + wanted <= end || wanted > Region.Units - Region.TableUnits) return;
    // The thread records fill most of the first region, so a new lap starts at the second.
    const start = (end < units ? end : Region.Units) + Region.TableUnits;
    if (start + wanted > units || words[ownerAddress(start)] || words[ownerAddress(start + wanted - 1)]) return;
    if (end >= units) this.skipped = 0;
    this.cursor = start;
  }

  /** Marks the region just left if it is full, and moves on to the first unit of the next one that is not. */
  private enterRegion(): void {
    const { arena, cursor } = this;
    const last = cursor - 1;
    if (this.isFull(last)) {
      // `free` clears the owner word and then reads the bit. So either it sees the bit, or this second check sees the
      // unit.
      arena.or(fullAddress(arena, last), fullBit(last));
      if (!this.isFull(last)) arena.and(fullAddress(arena, last), ~fullBit(last));
    }
    let start = cursor;
    while (start < arena.units) {
      const bits = arena.get(fullAddress(arena, start));
      if ((bits & fullBit(start)) === 0) break;
      start = bits === -1 ? (start | (32 * Region.Units - 1)) + 1 : start + Region.Units;
    }
    this.skipped += start - cursor;
    this.cursor = start < arena.units ? start + Region.TableUnits : arena.units;
  }

  /**
   * Whether the region that ends with the unit `last` has no free unit. The reads are atomic, since a plain one could
   * be reordered before the caller's write of the full bit.
   */
  private isFull(last: number): boolean {
    const { words, firstUnit } = this.arena;
    const first = ownerAddress(Math.max(regionStart(last) + Region.TableUnits, firstUnit));
    for (let at = ownerAddress(last); at >= first; at -= 2) if (Atomics.load(words, at) === 0) return false;
    return true;
  }

  private take(unit: number, owner: number): boolean {
    const { words } = this.arena;
    const address = ownerAddress(unit);
    assert(owner !== 0, "every unit in use has an owner");
    if (words[address] !== 0) return false;
    this.account(unit, 1);
    if (Atomics.compareExchange(words, address, 0, owner) === 0) return true;
    this.account(unit, -1);
    return false;
  }

  /**
   * Adds `change` to the used count of the region of `unit`. If this thread has already raised that count in advance,
   * it only adjusts its own surplus, which needs no atomic operation.
   */
  private account(unit: number, change: number): void {
    const { arena, record } = this;
    const { words } = arena;
    const usedCount = usedCountAddress(unit);
    const surplus = words[record + ThreadWord.Surplus];
    const left = surplus - change;
    if (words[record + ThreadWord.UsedCount] === usedCount && left >= 0 && left <= 2 * SURPLUS) {
      words[record + ThreadWord.Surplus] = left;
      return;
    }
    words[record + ThreadWord.Surplus] = 0;
    arena.add(usedCount, change + SURPLUS);
    if (surplus > 0) arena.add(words[record + ThreadWord.UsedCount], -surplus);
    words[record + ThreadWord.UsedCount] = usedCount;
    words[record + ThreadWord.Surplus] = SURPLUS;
  }
}

// The loops over the owner words from `first` on are functions of their own. The engine optimizes a function that has a
// long loop early, together with all that it calls, and a short program spends much of its time on such compilations.

/** How many adjacent units, up to `most`, seem to be in use. */
function countTaken(words: Int32Array, first: number, most: number): number {
  let count = 0;
  while (count < most && words[first + 2 * count] !== 0) count++;
  return count;
}

/** Claims adjacent units, up to `most` or the first that is in use. Returns how many. */
function claimRun(words: Int32Array, first: number, most: number, owner: number): number {
  let count = 0;
  while (count < most && Atomics.compareExchange(words, first + 2 * count, 0, owner) === 0) count++;
  return count;
}

function freeRun(words: Int32Array, first: number, count: number): void {
  for (let at = first; at < first + 2 * count; at += 2) Atomics.store(words, at, 0);
}

/** How many words the regions beyond this thread's views could hold, less `overhead` for each. */
function roomToGrow({ units, maxUnits }: Arena, overhead: number): number {
  const lost = Region.TableUnits * Unit.Words + overhead;
  const wholeRegions = (maxUnits - units) >> Region.Shift;
  const lastUnits = (maxUnits - units) & (Region.Units - 1);
  return wholeRegions * (Region.Units * Unit.Words - lost) + Math.max(lastUnits * Unit.Words - lost, 0);
}

/** Counts the words of the free units from `first` up to `end`, less `overhead` for each run. It stops at `enough`. */
function countFreeWords(arena: Arena, first: number, end: number, enough: number, overhead: number): number {
  const { words } = arena;
  let found = 0;
  for (let start = regionStart(first); start < end && found < enough; start += Region.Units) {
    if (words[fullAddress(arena, start)] & fullBit(start)) continue;
    const stop = Math.min(start + Region.Units, end);
    let isInRun = false;
    for (let unit = Math.max(start + Region.TableUnits, first); unit < stop && found < enough; unit++) {
      const isFree = words[ownerAddress(unit)] === 0;
      if (isFree) found += isInRun ? Unit.Words : Unit.Words - overhead;
      isInRun = isFree;
    }
  }
  return found;
}

/** Visits every unit in use. The owner words are read plainly, so one that another thread can change may be stale. */
export function forEachUnit(arena: Arena, visit: (unit: number, owner: number) => void): void {
  arena.refresh();
  const { words, units } = arena;
  for (let start = 0; start < units; start += Region.Units) {
    if (words[usedCountAddress(start)] === 0) continue;
    const end = Math.min(start + Region.Units, units);
    for (let unit = Math.max(start + Region.TableUnits, arena.firstUnit); unit < end; unit++) {
      const owner = words[ownerAddress(unit)];
      if (owner !== 0) visit(unit, owner);
    }
  }
}
