/** Each handle of a channel has a slot, in the header or in a further unit. The slots are the truth; counts follow. */
import type { Arena } from "../memory/arena.js";
import { Unit, startOf } from "../memory/layout.js";
import { Header } from "./header.js";

export const enum Slot {
  /** A `Holder`, or the owner word of the thread that has the handle. */
  Holder,
  Side,
  /** How many operations wait on the handle. */
  Waiting,
  /** The rendezvous offer of the handle; see ticket.ts. The stamp is written last, and is 0 when there is none. */
  OfferStamp,
  OfferTicket,
  OfferParcel,
  Size,
  /** In a free slot, which has no offer. */
  NextFree = OfferParcel,
}

export const enum Holder {
  Nobody = 0,
  /** Let go, but still counted until the holder of the roster's lock collects it. */
  Closed = -1,
  /** In a parcel, whose owner answers for it. */
  Parcel = -2,
}

/** A further unit starts with its link. */
export const SLOTS_PER_UNIT = Math.floor((Unit.Words - 1) / Slot.Size);

export const inlineSlot = (channel: number, index: number): number =>
  startOf(channel) + Header.Slots + index * Slot.Size;
export const furtherSlot = (unit: number, index: number): number => startOf(unit) + 1 + index * Slot.Size;

/** A caller with no hold on the channel passes `isIntact`, which is asked before each link is trusted. */
export function forEachSlot(
  arena: Arena,
  channel: number,
  visit: (slot: number) => void,
  isIntact?: () => boolean,
): void {
  for (let index = 0; index < Header.InlineSlots; index++) visit(inlineSlot(channel, index));
  let unit = arena.load(startOf(channel) + Header.MoreSlots);
  for (; unit !== 0 && (isIntact?.() ?? true); unit = arena.load(startOf(unit))) {
    for (let index = 0; index < SLOTS_PER_UNIT; index++) visit(furtherSlot(unit, index));
  }
}
