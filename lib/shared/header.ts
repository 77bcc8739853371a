/** A channel's header: one unit, laid out so that the two sides write to different cache lines. */
import type { Arena } from "../memory/arena.js";
import { startOf } from "../memory/layout.js";

export const enum Side {
  Send,
  Recv,
}

export const opposite = (side: Side): Side => side ^ 1;

/** What a waiter waits for. The first two equal the `Side` that waits. */
export const enum Topic {
  Room,
  Message,
  /** A disconnection, or a handle that goes. */
  Change,
}

export const topicOf = (side: Side): Topic => (side === Side.Send ? Topic.Room : Topic.Message);

/** One side's words. Only the holder of the side (its lock, or all its handles) advances the first four. */
export const enum Lane {
  /** How far this side has got: see `Commit`. Changing it is what makes a send or a receive happen. */
  Commit = 0,
  /** Two addresses of this side's next record. `Commit.Toggle` says which is current; the other is a draft. */
  Position = 1,
  /** A past value of the other side's commit word, to save reading that cache line for each message. */
  Seen = 3,
  Lock = 4,
  Turn = 5,
  Size = 16,
}

export const enum Commit {
  Toggle = 1,
  /** A thread of the other side is waiting. Whoever commits clears this, and wakes it. */
  Awaited = 2,
  /** The channel is disconnected. Only in the senders' word, where it fails every later commit. Never cleared. */
  Closed = 4,
  /** The other bits count messages, and wrap. */
  Shift = 3,
  Count = -8,
}

export const enum Header {
  /** A double. */
  Capacity = 32,
  /** For each side: its handles, plus `SHARED` once it has given out a share token. Written under the roster's lock. */
  Count = 34,
  /** For each topic: a bit for each waiting thread, by its index modulo 32. */
  Waiters = 36,
  /** For each side: why it was cut off, if it was. Set once. */
  Cause = 39,
  /** 1 for a oneshot. */
  Once = 41,
  /** The first free slot. Under the roster's lock. */
  FreeSlot = 42,
  /** The newest unit of further slots; each one's first word names the one before. Grows until the channel is freed. */
  MoreSlots = 43,
  Slots = 48,
  InlineSlots = 5,
  /** The queue starts in the header's last words, so a channel with little traffic needs no other unit. */
  Queue = 80,
}

export const SHARED = 1 << 30;

export const laneOf = (channel: number, side: Side): number => startOf(channel) + side * Lane.Size;

export const isClosed = (arena: Arena, channel: number): boolean =>
  (arena.load(laneOf(channel, Side.Send) + Lane.Commit) & Commit.Closed) !== 0;

export const countAddress = (channel: number, side: Side): number => startOf(channel) + Header.Count + side;

export const handleCount = (arena: Arena, channel: number, side: Side): number =>
  arena.load(countAddress(channel, side)) & ~SHARED;
