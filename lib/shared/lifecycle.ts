/** Making a channel, and taking it apart. */
import { Owned, Unit, labelAddress, ownerAddress, startOf, unitAt } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { freeCause } from "./cause.js";
import { Header, Lane, Side, countAddress, laneOf } from "./header.js";
import { type Entry, discard } from "./manifest.js";
import { Queue } from "./queue.js";
import { Slot, inlineSlot } from "./slots.js";

const SIDES = [Side.Send, Side.Recv] as const;

/** Returns the header's unit. This thread holds one handle of each side, in the inline slot numbered as that side. */
export function createChannel({ arena, heap, self }: Member, capacity: number, once: boolean): number {
  const channel = heap.claim(self);
  const at = startOf(channel);
  const { words } = arena;
  for (let word = at; word < at + Header.Queue; word++) words[word] = 0;
  arena.doubles[(at + Header.Capacity) >> 1] = capacity;
  words[at + Header.Once] = once ? 1 : 0;
  for (const side of SIDES) {
    words[laneOf(channel, side) + Lane.Position] = at + Header.Queue;
    words[countAddress(channel, side)] = 1;
    words[inlineSlot(channel, side) + Slot.Holder] = self;
    words[inlineSlot(channel, side) + Slot.Side] = side;
  }
  for (let index = Header.InlineSlots - 1; index >= SIDES.length; index--) {
    words[inlineSlot(channel, index) + Slot.NextFree] = words[at + Header.FreeSlot];
    words[at + Header.FreeSlot] = inlineSlot(channel, index);
  }
  arena.store(labelAddress(channel), arena.newStamp());
  arena.store(ownerAddress(channel), Owned.AsChannel);
  return channel;
}

export function capacityOf({ arena }: Member, channel: number): number {
  arena.cover(startOf(channel) + Unit.Words - 1);
  return arena.doubles[(startOf(channel) + Header.Capacity) >> 1];
}

/**
 * Empties a closed channel that has no receiver, acting as one under the roster's lock. Returns the handles that
 * were inside its messages, which are now this thread's to close.
 */
export function dropMessages(member: Member, channel: number): Entry[] {
  const queue = new Queue(member, channel, Infinity);
  const orphans: Entry[] = [];
  queue.position(Side.Recv);
  while (queue.ready() > 0) {
    const position = queue.front();
    const length = queue.inlineLengthAt(position);
    if (!Number.isNaN(queue.numberAt(position))) queue.popNumber(position);
    else if (length > 0) queue.popInline(position, length);
    else for (const entry of discard(member, queue.popParcel(position))) orphans.push(entry);
  }
  return orphans;
}

/** Frees an emptied channel that has no handle, and with it the roster's lock, which this thread holds. */
export function destroyChannel(member: Member, channel: number): void {
  const { arena, heap, self } = member;
  const queue = new Queue(member, channel, Infinity);
  // The label goes first, for readers with no hold on the channel. Once the header is this thread's, its reaper
  // would free whatever parts are left.
  arena.store(labelAddress(channel), 0);
  arena.store(ownerAddress(channel), self);
  // The two sides are at most one jump apart: a sender jumps only to write a record.
  const head = unitAt(queue.position(Side.Recv));
  const tail = unitAt(queue.position(Side.Send));
  if (head !== channel) heap.free(head);
  if (tail !== head) heap.free(tail);
  for (let unit = arena.get(startOf(channel) + Header.MoreSlots); unit !== 0;) {
    const next = arena.get(startOf(unit));
    heap.free(unit);
    unit = next;
  }
  for (const side of SIDES) freeCause(member, channel, side);
  heap.free(channel);
}
