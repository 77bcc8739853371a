/** Each handle of a channel has a slot, in the header or in a further unit. The slots are the truth; counts follow. */
import type { Arena } from "../memory/arena.js";
import { Unit, startOf } from "../memory/layout.js";
import { Header, SideWord, type Side, sideAddress } from "./header.js";

export const enum Slot {
  /** A `Holder`, or the owner word of the thread that has the handle. */
  Holder,
  /** The handle's side, below the number of operations that wait on it. In a free slot: `~` the next free one. */
  Use,
  /** In a broadcast: the unit with the subscriber's cursor. It stays with the slot until the channel is freed. */
  Cursor,
  Size,
}

export const enum Holder {
  Nobody = 0,
  /** Let go, but still counted until the holder of the slots lock collects it. */
  Closed = -1,
  /** In a payload, whose owner answers for it. */
  Payload = -2,
}

export const INLINE_SLOTS = 6;

/** A further unit starts with its link. */
export const SLOTS_PER_UNIT = Math.floor((Unit.Words - 1) / Slot.Size);

/** They lie in the two lanes by turns, so a channel's first two handles each share a cache line with their side. */
export const inlineSlot = (channel: number, index: number): number =>
  sideAddress(channel, index & 1) + SideWord.Slots + (index >> 1) * Slot.Size;

export const furtherSlot = (unit: number, index: number): number => startOf(unit) + 1 + index * Slot.Size;

/** For a slot that cannot be freed meanwhile. */
export const sideOfSlot = (arena: Arena, slot: number): Side => arena.get(slot + Slot.Use) & 1;

/** For the slot's holder. */
export function countWaiter(arena: Arena, slot: number, change: 1 | -1): void {
  arena.store(slot + Slot.Use, arena.get(slot + Slot.Use) + 2 * change);
}

/** A caller with no hold on the channel passes `isIntact`, which is asked before each link is trusted. */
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

/** Visits the slots of the open handles of `side`. It takes no lock, so those that come or go meanwhile may be missed. */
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
