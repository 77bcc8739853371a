/**
 * Adds and removes a channel's handles, and acts on what follows: disconnection, dropped messages, freed memory.
 *
 * It works under a lock that no send or receive takes. The lock is in the header's owner word, so a thread may try
 * it on a channel that is already gone. Removal never depends on getting it: a closer can mark its slot and leave
 * the rest to the holder. And since all else is derived from the slots, a dead holder's work is mended by a recount.
 */
import { ChannelError } from "../errors.js";
import { Owned, labelAddress, ownerAddress, ownerKind, ownerWord, partOf, startOf } from "../memory/layout.js";
import { type Blame, blame, readCause, recordCause } from "./cause.js";
import { Header, SHARED, Side, Topic, countAddress, handleCount, opposite } from "./header.js";
import { destroyChannel, dropMessages } from "./lifecycle.js";
import { Patience, persist } from "./patience.js";
import { Holder, SLOTS_PER_UNIT, Slot, forEachSlot, furtherSlot } from "./slots.js";
import type { Tenant } from "./tenant.js";
import { closeChannel, wakeAll } from "./waiters.js";

const UNLOCKED: number = Owned.AsChannel;
/** In a held lock: some slot was closed, and the holder must recount before it leaves. */
const RECOUNT = 1 << Owned.Bits;

const lockedBy = (thread: number): number => ownerWord(Owned.AsChannel, (thread + 1) << 1);

export const isLockedBy = (owner: number, thread: number): boolean => (owner & ~RECOUNT) === lockedBy(thread);

export class Roster {
  private readonly tenant: Tenant;
  /** Handles from dropped messages. A list, not recursion, since channels may be nested in channels to any depth. */
  private readonly orphans: { channel: number; slot: number; blamed: Blame | undefined }[] = [];
  private closingOrphans = false;

  constructor(tenant: Tenant) {
    this.tenant = tenant;
  }

  /**
   * Gives this thread a new handle of `side`, and returns its slot. Returns 0 if that side is gone, or if `stamp` no
   * longer names the channel.
   */
  add(channel: number, stamp: number, side: Side): number {
    const { arena, self } = this.tenant;
    const isGone = (): boolean => arena.load(labelAddress(channel)) !== stamp;
    let locked = false;
    const attempt = (): boolean => isGone() || (locked = this.tryLock(channel));
    if (!attempt() && !persist(attempt, Patience.Long, this.tenant.patrol)) {
      throw new ChannelError(
        "ERR_CHANNEL_LIMIT",
        "Another thread stopped while changing this channel's handles. Let the event loop turn, and try again.",
      );
    }
    if (!locked) return 0;
    try {
      if (isGone() || handleCount(arena, channel, side) === 0) return 0;
      const slot = this.takeFreeSlot(channel);
      arena.set(slot + Slot.Side, side);
      arena.set(slot + Slot.Waiting, 0);
      arena.set(slot + Slot.OfferStamp, 0);
      arena.store(slot + Slot.Holder, self);
      this.adjustCount(channel, side, 1);
      return slot;
    } finally {
      this.unlock(channel);
    }
  }

  /** Lets go of one of this thread's handles. The other side will be told of `blamed` when it is disconnected. */
  remove(channel: number, slot: number, blamed?: Blame): void {
    const { arena } = this.tenant;
    const side: Side = arena.get(slot + Slot.Side);
    if (blamed) recordCause(this.tenant, channel, opposite(side), blamed);
    if (this.tryLock(channel) || persist(() => this.tryLock(channel), Patience.Short, this.tenant.patrol)) {
      this.freeSlot(channel, slot);
      this.adjustCount(channel, side, -1);
      if (this.settle(channel)) this.unlock(channel);
      this.closeOrphans();
    } else {
      arena.store(slot + Slot.Holder, Holder.Closed);
      this.requestRecount(channel);
    }
  }

  /** Has the closed slots of `channel` collected, now or by the lock's holder. Harmless if the channel is gone. */
  requestRecount(channel: number): void {
    const { arena, index } = this.tenant;
    const address = ownerAddress(channel);
    for (let owner; ownerKind((owner = arena.load(address))) === Owned.AsChannel;) {
      if (!arena.replace(address, owner, (owner === UNLOCKED ? lockedBy(index) : owner) | RECOUNT)) continue;
      if (owner === UNLOCKED) this.unlock(channel);
      return;
    }
  }

  /** Takes over the lock that a stopped thread holds, and mends whatever it left half done. */
  takeOver(channel: number): void {
    this.tenant.arena.store(ownerAddress(channel), lockedBy(this.tenant.index) | RECOUNT);
    this.unlock(channel);
  }

  private tryLock(channel: number): boolean {
    return this.tenant.arena.replace(ownerAddress(channel), UNLOCKED, lockedBy(this.tenant.index));
  }

  private unlock(channel: number): void {
    const { arena, index } = this.tenant;
    while (!arena.replace(ownerAddress(channel), lockedBy(index), UNLOCKED)) {
      // Clear the request before reading the slots: a closer marks its slot and then asks, so none is missed.
      arena.store(ownerAddress(channel), lockedBy(index));
      this.recount(channel);
      if (!this.settle(channel)) break;
    }
    this.closeOrphans();
  }

  private recount(channel: number): void {
    const { arena } = this.tenant;
    const counts = [0, 0];
    arena.set(startOf(channel) + Header.FreeSlot, 0);
    forEachSlot(arena, channel, (slot) => {
      const holder: Holder = arena.load(slot + Slot.Holder);
      if (holder === Holder.Nobody || holder === Holder.Closed) this.freeSlot(channel, slot);
      else counts[arena.get(slot + Slot.Side)]++;
    });
    for (const side of [Side.Send, Side.Recv])
      this.adjustCount(channel, side, counts[side] - handleCount(arena, channel, side));
  }

  /** Acts on the counts; every step is safe to repeat. Returns false if the channel, and so its lock, is gone. */
  private settle(channel: number): boolean {
    const { tenant } = this;
    const hasSenders = handleCount(tenant.arena, channel, Side.Send) > 0;
    const hasReceivers = handleCount(tenant.arena, channel, Side.Recv) > 0;
    if (hasSenders && hasReceivers) wakeAll(tenant, channel, Topic.Change);
    else closeChannel(tenant, channel);
    if (hasReceivers) return true;
    const dropped = dropMessages(tenant, channel);
    // A reply that will never come is cut off by the same cause as the request.
    const cause = dropped.length > 0 ? readCause(tenant, channel, Side.Send) : undefined;
    const blamed = cause && blame(cause);
    for (const entry of dropped) this.orphans.push({ ...entry, blamed });
    if (!hasSenders) destroyChannel(tenant, channel);
    return hasSenders;
  }

  private closeOrphans(): void {
    if (this.closingOrphans) return;
    this.closingOrphans = true;
    try {
      for (let orphan; (orphan = this.orphans.pop());) this.remove(orphan.channel, orphan.slot, orphan.blamed);
    } finally {
      this.closingOrphans = false;
    }
  }

  /** Atomic, because `SHARED` is set in the same word without the lock. */
  private adjustCount(channel: number, side: Side, change: number): void {
    const address = countAddress(channel, side);
    Atomics.add(this.tenant.arena.cover(address), address, change);
  }

  private freeSlot(channel: number, slot: number): void {
    const { arena } = this.tenant;
    arena.store(slot + Slot.Holder, Holder.Nobody);
    arena.set(slot + Slot.NextFree, arena.get(startOf(channel) + Header.FreeSlot));
    arena.set(startOf(channel) + Header.FreeSlot, slot);
  }

  private takeFreeSlot(channel: number): number {
    const { arena } = this.tenant;
    const first = startOf(channel) + Header.FreeSlot;
    if (arena.get(first) === 0) this.addSlots(channel);
    const slot = arena.get(first);
    arena.set(first, arena.get(slot + Slot.NextFree));
    return slot;
  }

  private addSlots(channel: number): void {
    const { arena, heap, journal, self } = this.tenant;
    const link = startOf(channel) + Header.MoreSlots;
    const unit = heap.claim(self);
    arena.words.fill(0, startOf(unit), startOf(unit + 1));
    arena.set(startOf(unit), arena.get(link));
    journal.note(unit, self, partOf(channel), link, unit);
    arena.store(link, unit);
    journal.apply();
    for (let index = 0; index < SLOTS_PER_UNIT; index++) this.freeSlot(channel, furtherSlot(unit, index));
  }
}

/** From now on any thread may add a handle of `side`, so none may assume that it has the side to itself. */
export function markShared({ arena }: Tenant, channel: number, side: Side): void {
  arena.or(countAddress(channel, side), SHARED);
}

/** How many operations of `side` are waiting, over all threads. */
export function countWaiters({ arena }: Tenant, channel: number, side: Side): number {
  let count = 0;
  forEachSlot(arena, channel, (slot) => {
    const isHeld = arena.load(slot + Slot.Holder) > 0;
    if (isHeld && arena.load(slot + Slot.Side) === side) count += arena.load(slot + Slot.Waiting);
  });
  return count;
}
