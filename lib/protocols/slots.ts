/**
 * A *slot* is a handle's entry in shared memory, which names the thread that holds the handle. The first slots are in
 * the header, and the rest are in extra units. The slots say which handles exist, and the counts in the header are
 * derived from them.
 */
import { assert } from "../assert.js";
import type { Arena } from "../memory/arena.js";
import { Unit, startOf } from "../memory/layout.js";
import { Header, SideWord, Side, sideAddress } from "./header.js";

export const enum Slot {
  /** A `Holder`, or the owner word of the thread that has the handle. */
  Holder,
  /**
   * The handle's side, in the lowest bit, and how many operations wait on it. In a free slot, it is the complement
   * (`~`) of the next free slot's address.
   */
  Use,
  /** In a broadcast: the unit with the subscriber's cursor. It stays with the slot until the channel is freed. */
  Cursor,
  Size,
}

export const enum Holder {
  Nobody = 0,
  /** The handle is closed, but is still counted until the holder of the slots lock frees the slot. */
  Closed = -1,
  /** The handle is in a payload, and belongs to whoever owns that. */
  Payload = -2,
}

export const INLINE_SLOTS = 6;

/** How many slots an extra unit holds. Its first word links to the unit that was added before it. */
export const SLOTS_PER_UNIT = Math.floor((Unit.Words - 1) / Slot.Size);

/**
 * The header's slots alternate between the sides, so each of the first two handles shares a cache line with its side.
 */
export const inlineSlot = (channel: number, index: number): number =>
  sideAddress(channel, index & 1) + SideWord.Slots + (index >> 1) * Slot.Size;

export const furtherSlot = (unit: number, index: number): number => startOf(unit) + 1 + index * Slot.Size;

/** The caller must know that the slot cannot be freed meanwhile. */
export const sideOfSlot = (arena: Arena, slot: number): Side => arena.get(slot + Slot.Use) & 1;

/** Changes the count of operations that wait on a handle. Only the thread that holds the slot may call it. */
export function countWaiter(arena: Arena, slot: number, change: 1 | -1): void {
  const use = arena.get(slot + Slot.Use) + 2 * change;
  assert(use >= 0, "an operation waits only on a slot that is in use, and stops waiting once");
  arena.store(slot + Slot.Use, use);
}

/**
 * Visits every slot. A caller that has no handle of the channel passes `isIntact`, which is checked before each link is
 * followed.
 */
export function forEachSlot(
  arena: Arena,
  channel: number,
  visit: (slot: number) => void,
  isIntact?: () => boolean,
): void {
  for (let index = 0; index < INLINE_SLOTS; index++) visit(inlineSlot(channel, index));
  let unit = arena.load(startOf(channel) + Header.MoreSlots);
  for (; unit !== 0 && (isIntact?.() ?? true); unit = arena.load(startOf(unit))) {
    for (let index = 0; index < SLOTS_PER_UNIT; index++) visit(furtherSlot(unit, index));
  }
}

/** Whether `slot` holds an open handle of `side`. It takes no lock. */
export function isOpen(arena: Arena, slot: number, side: Side): boolean {
  const holder = arena.load(slot + Slot.Holder);
  const use = holder === Holder.Nobody || holder === Holder.Closed ? -1 : arena.load(slot + Slot.Use);
  return use >= 0 && (use & 1) === side;
}

/**
 * Visits the slots of the open handles of `side`. It takes no lock, so those that come or go meanwhile may be missed.
 */
export function forEachHandle(
  arena: Arena,
  channel: number,
  side: Side,
  visit: (slot: number, holder: number, waiting: number) => void,
  isIntact?: () => boolean,
): void {
  const visitIfOpen = (slot: number): void => {
    const holder = arena.load(slot + Slot.Holder);
    const use = holder === Holder.Nobody || holder === Holder.Closed ? -1 : arena.load(slot + Slot.Use);
    if (use >= 0 && (use & 1) === side) visit(slot, holder, use >> 1);
  };
  forEachSlot(arena, channel, visitIfOpen, isIntact);
}
