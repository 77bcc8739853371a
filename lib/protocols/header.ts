/** A channel's header: one unit, laid out so that the two sides write to different cache lines. */
import type { Arena } from "../memory/arena.js";
import { Unit, startOf } from "../memory/layout.js";

export const enum Side {
  Send,
  Recv,
}

export const SIDES = [Side.Send, Side.Recv] as const;

export const opposite = (side: Side): Side => side ^ 1;

/** What a channel does with a message. With a capacity of 0, a `Queue` is a rendezvous. */
export const enum Flavor {
  Queue,
  /** A queue with `maxBytes`; see byte-limit.ts. */
  ByteLimited,
  /** A queue for one message, whose ends close themselves after use. */
  Oneshot,
  /** A `WaitGroup`, which carries nothing: its senders are the guards. */
  Group,
  /** A `Semaphore` or a `Mutex`. Its senders are the handles; see channels/locks.ts. */
  Lock,
  /** From here on, every receiver gets every message. In this one, senders wait for the slowest. */
  Broadcast,
  /** Senders never wait, and a slow receiver loses its oldest messages. */
  Skipping,
  /** The same, and the newest message is kept for receivers to come. */
  Watch,
}

/** One side's words. Only the holder of the side (its lock, or all its handles) advances the first four. */
export const enum SideWord {
  /** How far this side has got: see `Commit`. Changing it is what makes a send or a receive happen. */
  Commit = 0,
  /** Two addresses of this side's next record. `Commit.Toggle` says which is current; the other is a draft. */
  Position = 1,
  /** A past value of the other side's commit word, to save reading that cache line for each message. */
  Seen = 3,
  Lock = 4,
  /** In a broadcast's sending lane: the high part of the count of messages; see log.ts. */
  Epoch = 5,
  /** In its receiving lane: how long senders are to leave messages that are lost; see log.ts. */
  Slack = 5,
  /** In a lock's sending side: how many milliseconds to wait for the thread that has priority; see channels/locks.ts. */
  Grace = 5,
  /** In a broadcast's receiving side: the slot of the subscriber that was last found to be the slowest; see log.ts. */
  Slowest = 6,
  /** In a rendezvous: the first further unit of this side's offers; see offers.ts. */
  MoreOffers = 6,
  /** With `maxBytes`: two words for the total size that has passed this side, chosen as a `Position` is. */
  Total = 5,
  /** Three slots. */
  Slots = 7,
  Size = 16,
}

export const enum Commit {
  Toggle = 1,
  /** A thread of the other side is waiting. Whoever commits clears this, and wakes it. */
  Awaited = 2,
  /** The channel is disconnected. Only in the senders' word, where it fails every later commit. Never cleared. */
  Closed = 4,
  /** The other bits count messages, or a rendezvous's offers, and wrap. */
  Shift = 3,
  Count = -8,
}

export const enum Header {
  /** A double. */
  Capacity = 32,
  /** For each side: its handles, plus `SHARED` once it has given out a share token. Written under the slots lock. */
  Count = 34,
  /** For each side: why it was cut off, if it was. Set once. */
  Cause = 36,
  /** A mutex has no causes. It keeps the payloads of its value here, and they are freed as causes are. */
  Values = 36,
  Flavor = 38,
  /** The first free slot. Under the slots lock. */
  FreeSlot = 39,
  /** The newest unit of further slots; each one's first word names the one before. Grows until the channel is freed. */
  MoreSlots = 40,
  /** A bit for each thread, by its index modulo 32, that waits for a handle to go or for disconnection. */
  Observers = 41,
  /** For each side: one more than the index of the thread whose turn it is, or 0; see priority.ts. */
  Priority = 42,
  /** For each side: the thread that was woken last. A hint. */
  Rotation = 44,
  /** For each 32 threads, a word for each side, with a bit for each thread that waits there. */
  Waiters = 46,
  /** The unit that holds the channel's name, or 0. Set before the channel is published. */
  Name = 78,
  /** How many subscribers a broadcast has ever had; see log.ts. */
  Joins = 79,
  /** Which of a mutex's `Values` is current; see mutex-value.ts. */
  MutexState = 79,
  /** The first records of a queue, or offers of a rendezvous: a channel with little traffic needs no other unit. */
  Storage = 80,
  /** With `maxBytes`, these come before the first records: the limit, as a double, and a waiting sender's reservation. */
  MaxBytes = 80,
  ReservedSize = 82,
  ReservedSince = 83,
  StorageAfterLimit = 84,
}

export const SHARED = 1 << 30;

export const sideAddress = (channel: number, side: Side): number => channel * Unit.Words + side * SideWord.Size;

export const flavorOf = (arena: Arena, channel: number): Flavor => arena.get(startOf(channel) + Header.Flavor);

export function capacityOf(arena: Arena, channel: number): number {
  arena.cover(startOf(channel));
  return arena.doubles[(startOf(channel) + Header.Capacity) >> 1];
}

export const isClosed = (arena: Arena, channel: number): boolean =>
  (arena.load(sideAddress(channel, Side.Send) + SideWord.Commit) & Commit.Closed) !== 0;

export const countAddress = (channel: number, side: Side): number => channel * Unit.Words + Header.Count + side;

export const handleCount = (arena: Arena, channel: number, side: Side): number =>
  arena.load(countAddress(channel, side)) & ~SHARED;
