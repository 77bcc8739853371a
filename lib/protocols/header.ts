/**
 * A channel's *header* is its first unit, and the number of that unit identifies the channel. A channel has two
 * *sides*, the senders and the receivers, and the header is laid out so that they write to different cache lines.
 */
import type { Arena } from "../memory/arena.js";
import { Unit, startOf } from "../memory/layout.js";

export const enum Side {
  Send,
  Recv,
}

export const SIDES = [Side.Send, Side.Recv] as const;

export const opposite = (side: Side): Side => side ^ 1;

/** What kind of channel it is. Code that serves several flavors tells them apart by their `Traits`. */
export const enum Flavor {
  Queue,
  /** A queue with `maxBytes`; see byte-limit.ts. */
  ByteLimited,
  Rendezvous,
  Oneshot,
  /** A `WaitGroup`. Its senders are the guards. */
  Group,
  Semaphore,
  Mutex,
  /** A broadcast whose senders wait for the slowest subscriber. */
  Broadcast,
  /** A broadcast whose slow subscribers lose their oldest messages. */
  Skipping,
  Watch,
  /** A queue on which one record may carry many strings; see channels/joined.ts. */
  Joined,
  /** The first three flavors, with declared fields; see fields/rows.ts. */
  DeclaredQueue,
  DeclaredByteLimited,
  DeclaredRendezvous,
}

const NO_TRAITS = {
  /** A message may hold handles, because it reaches exactly one receiver. */
  carriesHandles: false,
  /** A client can send its calls on the channel. */
  carriesCalls: false,
  /** The channel has `maxBytes`, and so counts the size of its messages; see byte-limit.ts. */
  countsBytes: false,
  /** The channel stores a declaration, which every message must fit. */
  hasFields: false,
  /** The channel has offers and no queue, so a send needs a receive that is waiting; see offers.ts. */
  isRendezvous: false,
  /** The channel carries one message, and each handle closes itself after use. */
  closesAfterUse: false,
  /** Each receiver has a cursor, and gets every message; see log.ts. */
  hasCursors: false,
  /** A send never waits. It replaces the oldest message if the channel is full. */
  overwrites: false,
  /** The newest message is kept for receivers that are added later. */
  keepsNewest: false,
  /** The channel starts with no receiver, and is open for as long as it has a sender. */
  opensWithoutReceivers: false,
  /** Removing a handle may release a lock, for which the senders wait. */
  isLock: false,
  /** The death of a thread that had a handle is recorded as the cause of the disconnection; see cause.ts. */
  reportsDeaths: false,
};

export type Traits = Readonly<typeof NO_TRAITS>;

const QUEUE: Traits = { ...NO_TRAITS, carriesHandles: true, carriesCalls: true, reportsDeaths: true };
const DECLARED: Traits = { ...NO_TRAITS, hasFields: true, reportsDeaths: true };
const LOCK: Traits = { ...NO_TRAITS, opensWithoutReceivers: true, isLock: true };
const BROADCAST: Traits = { ...NO_TRAITS, opensWithoutReceivers: true, hasCursors: true, reportsDeaths: true };

export const TRAITS: Readonly<Record<Flavor, Traits>> = {
  [Flavor.Queue]: QUEUE,
  [Flavor.ByteLimited]: { ...QUEUE, countsBytes: true },
  [Flavor.Joined]: { ...QUEUE, carriesCalls: false },
  [Flavor.Rendezvous]: { ...QUEUE, isRendezvous: true },
  [Flavor.Oneshot]: { ...QUEUE, carriesCalls: false, closesAfterUse: true },
  [Flavor.Group]: { ...NO_TRAITS, opensWithoutReceivers: true },
  [Flavor.Semaphore]: LOCK,
  [Flavor.Mutex]: LOCK,
  [Flavor.Broadcast]: BROADCAST,
  [Flavor.Skipping]: { ...BROADCAST, overwrites: true },
  [Flavor.Watch]: { ...BROADCAST, overwrites: true, keepsNewest: true },
  [Flavor.DeclaredQueue]: DECLARED,
  [Flavor.DeclaredByteLimited]: { ...DECLARED, countsBytes: true },
  [Flavor.DeclaredRendezvous]: { ...DECLARED, isRendezvous: true },
};

/**
 * One side's words. The first four are advanced only by the *holder* of the side: the thread that has its lock, or all
 * of its handles. Words 5 and 6 have a different use in each flavor.
 */
export const enum SideWord {
  /** How many messages this side has moved; see `Commit`. A send or a receive happens when this word changes. */
  Commit = 0,
  /** Two addresses of this side's next record. `Commit.Toggle` says which is current; the other is a draft. */
  Position = 1,
  /** An earlier value of the other side's commit word, which saves reading that cache line for each message. */
  Seen = 3,
  Lock = 4,
  /** In a broadcast's sending side: the high part of the count of messages; see log.ts. */
  Epoch = 5,
  /** In a broadcast's receiving side: how many lost messages senders should leave in the log; see log.ts. */
  Slack = 5,
  /**
   * In a lock's sending side: how many milliseconds to wait for the thread that has priority; see locks/waking.ts.
   */
  Grace = 5,
  /** In a broadcast's sending side: the newest unit in the list of cursors; see log.ts. */
  Cursors = 6,
  /** In a broadcast's receiving side: the cursor that was last found to be the slowest; see log.ts. */
  Slowest = 6,
  /** In a rendezvous: the first extra unit of this side's offers; see offers.ts. */
  MoreOffers = 6,
  /** With `maxBytes`: two words for the total size that has passed this side. `Commit.Toggle` says which is current. */
  Total = 5,
  /** On a queue of joined strings: how many extra strings have passed this side; see channels/joined.ts. */
  Extra = 5,
  /** Three slots. */
  Slots = 7,
  Size = 16,
}

export const enum Commit {
  /** Which of the two `Position` words is current. Each commit flips it. */
  Toggle = 1,
  /** A thread of the other side is waiting. The next commit clears this bit, and wakes that thread. */
  Awaited = 2,
  /** The channel is disconnected. It is set only in the senders' word, makes every later commit fail, and stays set. */
  Closed = 4,
  /** The other bits count messages, or a rendezvous's offers, and wrap. */
  Shift = 3,
  Count = -8,
}

export const enum Header {
  /** A double. */
  Capacity = 32,
  /** For each side: how many handles it has, which changes only under the slots lock, plus the `SHARED` bit. */
  Count = 34,
  /** For each side: the cause of the disconnection, if there is one. It is set once; see cause.ts. */
  Cause = 36,
  /** A mutex has no causes. It keeps the payloads of its value here, and they are freed as causes are. */
  Values = 36,
  Flavor = 38,
  /** The first free slot. It is used only under the slots lock. */
  FreeSlot = 39,
  /** The newest extra unit of slots, whose first word links to the one before. None is freed before the channel is. */
  MoreSlots = 40,
  /** A bit for each thread, by its index modulo 32, that waits for a handle to be closed or for disconnection. */
  Observers = 41,
  /** For each side: the claim of the thread that has priority, or 0; see priority.ts. */
  Priority = 42,
  /** For each side: the thread that was woken last. It is only a hint. */
  Rotation = 44,
  /** For each 32 threads, a word for each side, with a bit for each thread that waits there. */
  Waiters = 46,
  /** The unit that holds the channel's name, or 0. Set before the channel is published. */
  Name = 78,
  /** How many subscribers a broadcast has ever had; see log.ts. */
  Joins = 79,
  /** Which of a mutex's `Values` is current; see locks/mutex-value.ts. */
  MutexState = 79,
  /** The payload that holds the declared fields. Set before the channel is published. */
  Fields = 79,
  /** A queue's first records, or a rendezvous's first offers, so that a channel with little traffic needs one unit. */
  Storage = 80,
  /** With `maxBytes`, the storage starts with the limit, as a double, and a waiting sender's reservation. */
  MaxBytes = 80,
  ReservedSize = 82,
  ReservedSince = 83,
  StorageAfterLimit = 84,
}

/** Set in a side's count once it has given out a share token, after which any thread may add a handle. */
export const SHARED = 1 << 30;

export const sideAddress = (channel: number, side: Side): number => channel * Unit.Words + side * SideWord.Size;

export const flavorOf = (arena: Arena, channel: number): Flavor => arena.get(startOf(channel) + Header.Flavor);

export const traitsOf = (arena: Arena, channel: number): Traits => TRAITS[flavorOf(arena, channel)];

export function capacityOf(arena: Arena, channel: number): number {
  arena.cover(startOf(channel));
  return arena.doubles[(startOf(channel) + Header.Capacity) >> 1];
}

export const isClosed = (arena: Arena, channel: number): boolean =>
  (arena.load(sideAddress(channel, Side.Send) + SideWord.Commit) & Commit.Closed) !== 0;

export const countAddress = (channel: number, side: Side): number => channel * Unit.Words + Header.Count + side;

export const handleCount = (arena: Arena, channel: number, side: Side): number =>
  arena.load(countAddress(channel, side)) & ~SHARED;
