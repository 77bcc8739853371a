/**
 * The arena's layout. Addresses are indexes of 32-bit words.
 *
 * The arena is a row of regions, and a region is a row of units. A region's first units hold its table: an owner
 * word and a label word for each unit. Table words never change meaning, so a thread may compare-exchange them with
 * knowledge that has gone stale; a unit's contents may be touched only while something keeps the unit from being freed.
 */

/** Raise this with any change to a layout in memory/, codec/ or protocols/. Arenas of another version are refused. */
export const LAYOUT_VERSION = 4;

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

/** The arena's own words. They lie where the first table would describe itself. */
export const enum Root {
  Version = 0,
  /** Two random words that tell arenas apart. */
  Id = 1,
  MaxThreads = 3,
  /** No thread record at or past this index has ever been used. Only grows. */
  ThreadsUsed = 4,
  /** When some thread last looked for dead ones, in wrapping milliseconds. */
  LastDeathScan = 5,
  NextStamp = 16,
}

/** A thread's record. Records follow the first table, and a bit for each full region follows them. */
export const enum ThreadWord {
  /** 0: free. Positive: the live thread's id. Negative: `~index` of the thread that is reaping it. */
  State = 0,
  Probe = 1,
  /** Six words; see journal.ts. */
  Journal = 2,
  /** The id again, for a reaper that takes over from another. */
  Id = 8,
  /** A census word, and by how much this record has raised it above the truth; see heap.ts. */
  UsedCount = 9,
  Surplus = 10,
  /** Written only for the order that an atomic write imposes. */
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
  /** The same, and the unit is a ticket that other threads may decide. */
  AsTicket = 2,
  /** Part of the unit whose number is above these bits, and freed with it. */
  AsPart = 3,
  /** A payload that waits for whoever shows the stamp above these bits. */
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
  /** Stamps name one life of a channel, ticket or token. */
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
