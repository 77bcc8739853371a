/**
 * The arena's layout. Addresses are indexes of 32-bit words.
 *
 * A *unit* is 384 bytes, and is what the allocator hands out. A *region* is 512 units, and the arena is a sequence of
 * regions. A region's first units hold its *table*, which has two words for each unit: the *owner word* says who must
 * free the unit, and the *label* says what it holds.
 *
 * Table words never change meaning, so a thread may try a compare-exchange on one even if the unit has been freed. A
 * unit's contents may be touched only while something keeps the unit from being freed.
 *
 * Units are reused, so a unit's number does not identify a channel, ticket or token. Each of those gets a *stamp*, a
 * serial number that tells it from earlier and later users of its unit. A *draft* is a unit or word that a thread has
 * written but not yet published, so that no other thread relies on it.
 */

/** Raise this with any change to a layout in memory/, codec/ or protocols/. Arenas of another version are refused. */
export const LAYOUT_VERSION = 5;

export const enum Unit {
  /** Six cache lines. An idle channel is at most two units, which keeps it under 1 KiB. */
  Words = 96,
  Bytes = 384,
}

export const enum Region {
  Units = 512,
  Shift = 9,
  TableUnits = 11,
  /** The word after the table: at least the number of the region's units that are in use. See heap.ts. */
  UsedCount = 1024,
}

/**
 * The words that describe the whole arena. They replace the first table's entries for its own units, which are unused.
 */
export const enum Root {
  Version = 0,
  /** Two random words that tell arenas apart. */
  Id = 1,
  MaxThreads = 3,
  /** No thread record at or past this index has ever been used. Only grows. */
  ThreadsUsed = 4,
  /** When some thread last scanned for dead threads, in wrapping milliseconds. */
  LastDeathScan = 5,
  NextStamp = 16,
}

/** A thread's record. Records follow the first table, and a bit for each full region follows them. */
export const enum ThreadWord {
  /** 0: free. Positive: the live thread's id. Negative: `~index` of the thread that is reaping it. */
  State = 0,
  /** What another thread passes to `platform.findEnded` to learn whether this one has stopped, or 0. */
  Probe = 1,
  /** Six words; see journal.ts. */
  Journal = 2,
  /** A copy of the id, which stays readable while `State` names a reaper. */
  Id = 8,
  /** The address of one region's used count, and by how much this thread has raised it in advance; see heap.ts. */
  UsedCount = 9,
  Surplus = 10,
  /** A thread writes this word atomically when it needs a memory fence. Its value means nothing. */
  Fence = 11,
  /** Other threads write these and the marks, so they lie on cache lines apart from the journal; see waker.ts. */
  Waker = 16,
  Asleep = 17,
  Ancestors = 18,
  MaxAncestors = 14,
  Marks = 32,
  Size = 64,
}

export const MAX_THREADS = 512;

/** What an owner word's low bits say of its unit. A free unit's owner word is 0. */
export const enum Owned {
  /** Private to the thread whose index is above these bits. */
  ByThread = 1,
  /** A ticket of that thread, which other threads may decide; see protocols/ticket.ts. */
  AsTicket = 2,
  /** Part of the unit whose number is above these bits, and freed with it. */
  AsPart = 3,
  /** A transfer token's payload. The first thread to present the stamp above these bits becomes its owner. */
  AsToken = 4,
  /** A channel's header. The bits above are its slots lock. */
  AsChannel = 5,
  /** A call's request, which the thread whose index is above these bits has received. 6 is a request in a message. */
  AsRequest = 7,
  Mask = 7,
  Bits = 3,
}

export const ownerWord = (kind: Owned, which: number): number => (which << Owned.Bits) | kind;
export const ownerKind = (owner: number): Owned => owner & Owned.Mask;
export const partOf = (unit: number): number => ownerWord(Owned.AsPart, unit);

/** A label is 0, a payload's flags, a stamp, or the state of a ticket. It is cleared before its unit is freed. */
export const enum Label {
  /** The unit starts a payload that has handles attached. */
  Attachments = 1,
  /** The unit starts a payload that is the request of a call. */
  Request = 2,
  /** Labels from here up to `StampLimit` are stamps. */
  FirstStamp = 4,
  Stamps = 1 << 28,
  StampLimit = FirstStamp + Stamps,
}

export const startOf = (unit: number): number => unit * Unit.Words;
export const unitAt = (address: number): number => (address / Unit.Words) | 0;

export function ownerAddress(unit: number): number {
  const index = unit & (Region.Units - 1);
  return (unit - index) * Unit.Words + 2 * index;
}

export const labelAddress = (unit: number): number => ownerAddress(unit) + 1;
export const threadAddress = (index: number): number => Region.TableUnits * Unit.Words + index * ThreadWord.Size;
export const isTableUnit = (unit: number): boolean => (unit & (Region.Units - 1)) < Region.TableUnits;
