/**
 * Adds and removes a channel's handles, and acts on the result: it disconnects the channel, drops its messages and
 * frees it.
 *
 * This is done under the *slots lock*, which no send or receive takes. The lock is in the header's owner word, so a
 * thread may safely try it on a channel that is already gone. Removing a handle never depends on getting the lock: a
 * thread can mark its slot as closed, and leave the rest to the holder. Everything else is derived from the slots, so a
 * recount completes any work that was left unfinished.
 */
import { assert } from "../assert.js";
import { Owned, labelAddress, ownerAddress, ownerKind, ownerWord, partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { spinUntil } from "../platform/spin.js";
import { type HandleRef, discard } from "./attachments.js";
import { REQUEST_KIND, dropRequest } from "./call.js";
import { CauseWriter } from "./cause-store.js";
import { type Cause, decodeCause, encodeCause, readCause, recordLoss } from "./cause.js";
import { Header, SHARED, SIDES, Side, countAddress, handleCount, traitsOf } from "./header.js";
import { destroyChannel } from "./lifecycle.js";
import { finishSubscribing, prepareCursor } from "./log.js";
import { Queue } from "./queue.js";
import { Holder, SLOTS_PER_UNIT, Slot, forEachSlot, furtherSlot, sideOfSlot } from "./slots.js";
import type { StorableCause } from "./storable-cause.js";
import { closeChannel, wakeAfterRelease, wakeAll, wakeObservers } from "./waiters.js";

const UNLOCKED: number = Owned.AsChannel;
/** Set in the lock when the counts may not match the slots. Whoever holds the lock, or takes it next, must recount. */
const RECOUNT = 1 << Owned.Bits;

const lockedBy = (thread: number): number => ownerWord(Owned.AsChannel, (thread + 1) << 1);

/** Why no handle was added. These are returned in place of a slot's address, which is always positive. */
export const enum Refused {
  /** The side, or the whole channel, is gone. */
  Gone = 0,
  /** Another thread holds the lock. */
  Busy = -1,
  NoMemory = -2,
}

/** Repeats an attempt for a while. Returns false if it never succeeded. */
export type Retry = (attempt: () => boolean) => boolean;

interface Orphan extends HandleRef {
  readonly cause: StorableCause | undefined;
}

/**
 * The handles from dropped messages, which are yet to be closed. Channels may be queued inside channels to any depth,
 * so they are closed from a list rather than by recursion.
 */
let orphans: Orphan[] | undefined;

/**
 * Gives this thread a new handle of `side`, and returns its slot or why it was `Refused`. The channel must still have
 * the stamp `stamp`. If `origin` is not 0, a broadcast's new subscriber starts at the position of the subscriber in
 * that slot.
 */
export function addHandle(member: Member, channel: number, stamp: number, side: Side, origin: number): number {
  const { arena } = member;
  const isGone = (): boolean => arena.load(labelAddress(channel)) !== stamp;
  let slot = Refused.Gone;
  const add = (): boolean => {
    if (!isGone()) slot = takeSlot(member, channel, side, origin);
    return false;
  };
  const attempt = (): boolean => isGone() || underLock(member, channel, add);
  return attempt() || spinUntil(attempt) ? slot : Refused.Busy;
}

/** Removes one of this thread's handles. The other side will be told of `cause` when it is disconnected. */
export function removeHandle(
  member: Member,
  channel: number,
  slot: number,
  cause?: StorableCause,
  retry?: Retry,
): void {
  const { arena } = member;
  const side = sideOfSlot(arena, slot);
  assert(arena.get(slot + Slot.Holder) === member.self, "a thread removes only a handle that it holds");
  if (cause) recordLoss(member, channel, side, cause);
  const remove = (): boolean => {
    freeSlot(member, channel, slot);
    arena.add(countAddress(channel, side), -1);
    return true;
  };
  const attempt = (): boolean => underLock(member, channel, remove);
  // If another thread has already given up waiting for the holder, this one does not wait either.
  if (attempt() || (!(arena.load(ownerAddress(channel)) & RECOUNT) && retry?.(attempt))) return;
  arena.store(slot + Slot.Holder, Holder.Closed);
  requestRecount(member, channel);
}

/** Prepares a cause to be recorded in any number of channels and calls. It never fails. */
export const storableCause = (cause: Cause): StorableCause =>
  new CauseWriter(encodeCause(cause), { addHandle, removeHandle });

/** Reads and frees a payload of this thread's that a `StorableCause` wrote. */
export function takeCause(member: Member, payload: number): Cause {
  const cause = decodeCause(member, payload);
  for (const { channel, slot } of discard(member, payload)) removeHandle(member, channel, slot, undefined, spinUntil);
  return cause;
}

/** Frees the closed slots of `channel` now, or asks the lock's holder to. It does nothing if the channel is gone. */
export function requestRecount(member: Member, channel: number): void {
  const { arena } = member;
  const address = ownerAddress(channel);
  for (let owner = arena.load(address); ownerKind(owner) === Owned.AsChannel; owner = arena.load(address)) {
    if (!arena.compareAndSet(address, owner, owner | RECOUNT)) continue;
    underLock(member, channel, () => false);
    return;
  }
}

/**
 * Releases the lock if the stopped `thread` holds it. Returns true if a recount is due and no thread holds the lock.
 */
export function breakSlotsLock({ arena }: Member, channel: number, thread: number): boolean {
  const address = ownerAddress(channel);
  if ((arena.load(address) & ~RECOUNT) === lockedBy(thread)) arena.store(address, UNLOCKED | RECOUNT);
  return arena.load(address) === (UNLOCKED | RECOUNT);
}

/** Records that any thread may now add a handle of `side`, so that no thread skips that side's lock again. */
export function markShared({ arena }: Member, channel: number, side: Side): void {
  arena.or(countAddress(channel, side), SHARED);
}

/**
 * Runs `change` under the lock; `change` returns whether it removed a handle. If another thread holds the lock, this
 * does nothing and returns false.
 */
export function underLock(member: Member, channel: number, change: () => boolean): boolean {
  const address = ownerAddress(channel);
  const words = member.arena.cover(address);
  const locked = lockedBy(member.index);
  const found = tryLock(words, address, locked);
  if (found === undefined) return false;
  const isOutermost = orphans === undefined;
  orphans ??= [];
  const dropped = orphans;
  try {
    if (found !== UNLOCKED) recount(member, channel);
    const hasChanged = change() || found !== UNLOCKED;
    let lives = !hasChanged || applyCounts(member, channel, dropped);
    while (lives && Atomics.compareExchange(words, address, locked, UNLOCKED) !== locked) {
      // The request is cleared before the slots are read. A thread marks its slot before it asks for a recount, so no
      // closed slot is missed.
      Atomics.store(words, address, locked);
      recount(member, channel);
      lives = applyCounts(member, channel, dropped);
    }
    if (isOutermost) closeOrphans(member, dropped);
    return true;
  } catch (error) {
    // The stack has overflowed, so this calls no function.
    if ((Atomics.load(words, address) & ~RECOUNT) === locked) Atomics.store(words, address, UNLOCKED | RECOUNT);
    throw error;
  } finally {
    if (isOutermost) orphans = undefined;
  }
}

/**
 * Returns the word that `locked` replaced, or undefined if the lock is held or the channel is gone. While the lock is
 * free, other threads may set and clear `RECOUNT` any number of times.
 */
function tryLock(words: Int32Array, address: number, locked: number): number | undefined {
  let expected = UNLOCKED;
  while ((expected & ~RECOUNT) === UNLOCKED) {
    const found = Atomics.compareExchange(words, address, expected, locked);
    if (found === expected) return found;
    expected = found;
  }
  return undefined;
}

/** Closing one may add more to the list. */
function closeOrphans(member: Member, dropped: Orphan[]): void {
  for (let each = dropped.pop(); each; each = dropped.pop()) {
    if (each.kind === REQUEST_KIND) dropRequest(member, each.channel, each.cause);
    else removeHandle(member, each.channel, each.slot, each.cause, spinUntil);
  }
}

function recount(member: Member, channel: number): void {
  const { arena } = member;
  const counts = [0, 0];
  arena.set(startOf(channel) + Header.FreeSlot, 0);
  forEachSlot(arena, channel, (slot) => {
    const holder: Holder = arena.load(slot + Slot.Holder);
    if (holder === Holder.Nobody || holder === Holder.Closed) freeSlot(member, channel, slot);
    else counts[sideOfSlot(arena, slot)]++;
  });
  // The counts are corrected by addition, because `SHARED` is set in the same word without the lock.
  for (const side of SIDES) arena.add(countAddress(channel, side), counts[side] - handleCount(arena, channel, side));
}

/**
 * Wakes waiters, disconnects the channel, drops its messages or frees it, as the handle counts require. Every step is
 * safe to repeat. Returns false if the channel has been freed, and its lock with it.
 */
function applyCounts(member: Member, channel: number, dropped: Orphan[]): boolean {
  const { arena } = member;
  const hasSenders = handleCount(arena, channel, Side.Send) > 0;
  const hasReceivers = handleCount(arena, channel, Side.Recv) > 0;
  const traits = traitsOf(arena, channel);
  assert((arena.get(ownerAddress(channel)) & ~RECOUNT) === lockedBy(member.index), "a lock names its holder");
  if (traits.isLock && (hasSenders || hasReceivers)) {
    // A permit may have been released, perhaps because the message that held it was dropped.
    wakeAfterRelease(member, channel, true);
    return true;
  }
  if (hasSenders && (hasReceivers || traits.opensWithoutReceivers)) {
    wakeObservers(member, channel);
    // The slowest subscriber may be the one that was removed, which would make room.
    if (traits.hasCursors) wakeAll(member, channel, Side.Send);
    return true;
  }
  closeChannel(member, channel);
  if (hasReceivers) return true;
  // No receiver is left, so the holder of this lock can safely act as one, and drop the messages.
  const handles = traits.isRendezvous ? [] : new Queue(member, channel, Infinity).drop(Infinity);
  // A reply channel inside a dropped message is disconnected with the same cause as this channel.
  const cause = handles.length > 0 ? readCause(member, channel, Side.Send) : undefined;
  const storable = cause && storableCause(cause);
  for (const handle of handles) dropped.push({ ...handle, cause: storable });
  if (hasSenders) return true;
  for (const handle of destroyChannel(member, channel)) dropped.push({ ...handle, cause: undefined });
  return false;
}

/** Gives this thread a new slot. The caller holds the slots lock. */
export function takeSlot(member: Member, channel: number, side: Side, origin: number): number {
  const { arena, self } = member;
  const traits = traitsOf(arena, channel);
  const subscribes = side === Side.Recv && traits.hasCursors;
  const keepers =
    handleCount(arena, channel, side) || (traits.opensWithoutReceivers ? handleCount(arena, channel, Side.Send) : 0);
  if (keepers === 0) return Refused.Gone;
  const first = startOf(channel) + Header.FreeSlot;
  if (arena.get(first) === 0) addSlots(member, channel);
  const slot = arena.get(first);
  if (slot === 0 || (subscribes && !prepareCursor(member, channel, slot, origin))) return Refused.NoMemory;
  assert(arena.get(slot + Slot.Holder) === Holder.Nobody, "a slot on the free list has no holder");
  arena.set(first, ~arena.get(slot + Slot.Use));
  arena.store(slot + Slot.Use, side);
  arena.store(slot + Slot.Holder, self);
  arena.add(countAddress(channel, side), 1);
  if (subscribes) finishSubscribing(member, channel, slot, origin);
  return slot;
}

function freeSlot({ arena }: Member, channel: number, slot: number): void {
  const first = startOf(channel) + Header.FreeSlot;
  arena.store(slot + Slot.Holder, Holder.Nobody);
  arena.store(slot + Slot.Use, ~arena.get(first));
  arena.set(first, slot);
}

/** Adds a unit of free slots to the channel. Does nothing if there is no memory. */
function addSlots(member: Member, channel: number): void {
  const { arena, heap, journal, self } = member;
  const link = startOf(channel) + Header.MoreSlots;
  const unit = heap.tryClaim(self);
  if (unit === 0) return;
  const previous = arena.get(link);
  arena.words.fill(0, startOf(unit), startOf(unit + 1));
  arena.set(startOf(unit), previous);
  journal.publish(unit, self, partOf(channel), link, previous, unit);
  for (let index = 0; index < SLOTS_PER_UNIT; index++) freeSlot(member, channel, furtherSlot(unit, index));
}
