/**
 * The permits of a semaphore.
 *
 * A semaphore is a channel with no messages. Its senders are the program's handles, and each receiver is a permit.
 * To acquire is to add a receiver while there are fewer than the capacity, and to release is to remove it. So a permit
 * names its holder, can travel in a message, and is closed by the reaper, as any handle is.
 */
import type { Arena } from "../memory/arena.js";
import { Owned, ownerAddress } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { spinUntil } from "../platform/spin.js";
import { Refused, takeSlot, underLock } from "../protocols/handle-table.js";
import { Side, handleCount } from "../protocols/header.js";
import { forEachHandle } from "../protocols/slots.js";

/** `takePermit` returns this when every permit is held. */
export const NONE_FREE = Refused.Gone;

/**
 * Whether the count of permits is exact. While a thread holds the slots lock or has asked for a recount, the count may
 * include a permit that was released. Call this before reading the count.
 */
const isCountExact = (arena: Arena, channel: number): boolean =>
  arena.load(ownerAddress(channel)) === (Owned.AsChannel as number);

/** How many permits are held. It takes no lock. */
export function heldPermits(arena: Arena, channel: number): number {
  if (isCountExact(arena, channel)) return handleCount(arena, channel, Side.Recv);
  let held = 0;
  forEachHandle(arena, channel, Side.Recv, () => {
    held++;
  });
  return held;
}

/**
 * Acquires a permit for this thread, which must have a handle. Returns its slot, `NONE_FREE`, or why it was `Refused`.
 */
export function takePermit(member: Member, channel: number, permits: number): number {
  const { arena } = member;
  const isFull = (): boolean => handleCount(arena, channel, Side.Recv) >= permits;
  let slot = NONE_FREE;
  const take = (): boolean => {
    if (!isFull()) slot = takeSlot(member, channel, Side.Recv, 0);
    return false;
  };
  // A thread that finds every permit held writes nothing, and so does not delay a release.
  const attempt = (): boolean => (isCountExact(arena, channel) && isFull()) || underLock(member, channel, take);
  return attempt() || spinUntil(attempt) ? slot : Refused.Busy;
}
