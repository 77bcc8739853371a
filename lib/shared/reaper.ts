/**
 * Releases all that a stopped thread held.
 *
 * The reaper works in the dead thread's name: nothing is handed to the reaper, and each step is safe to repeat. So
 * if the reaper dies too, its own reaper starts the job over.
 */
import { forEachUnit } from "../memory/heap.js";
import { Label, Owned, labelAddress, ownerAddress, ownerKind, ownerWord } from "../memory/layout.js";
import { Journal } from "../memory/journal.js";
import type { Death } from "../platform/platform.js";
import { type Blame, blame, recordCause } from "./cause.js";
import { type Side, opposite } from "./header.js";
import { unpack } from "./manifest.js";
import { isLockedBy } from "./roster.js";
import { breakSideLock } from "./side-lock.js";
import { Holder, Slot, forEachSlot } from "./slots.js";
import type { Tenant } from "./tenant.js";
import { closeTicket } from "./ticket.js";
import { revoke } from "./token.js";
import { wakeEveryThread } from "./waiters.js";

/** The thread whose record is being cleared. */
interface Departed {
  readonly index: number;
  readonly id: number;
  readonly death: Death | undefined;
}

/** The caller is that thread itself, or has seized its record. */
export function reap(tenant: Tenant, departed: Departed): void {
  // The note's witness stays meaningful only while the thread's locks and handles stand.
  new Journal(tenant.arena, departed.index).recover();
  releaseUnits(tenant, departed);
  // Not before: until its tickets were closed, the thread could still be given a handle of a new channel.
  const channels: number[] = [];
  forEachUnit(tenant.arena, (unit, word) => ownerKind(word) === Owned.AsChannel && channels.push(unit));
  const blamed = departed.death && blame({ death: departed.death });
  const changed = channels.filter((channel) => releaseHandles(tenant, channel, departed.index, blamed));
  for (const channel of channels) {
    if (isLockedBy(tenant.arena.load(ownerAddress(channel)), departed.index)) tenant.roster.takeOver(channel);
  }
  for (const channel of changed) tenant.roster.requestRecount(channel);
  // The thread may have owed a wake-up to anyone.
  wakeEveryThread(tenant);
}

/** Frees the thread's private memory, leaving the handles that were in it in its name. */
function releaseUnits(tenant: Tenant, { index, id, death }: Departed): void {
  const { arena, heap } = tenant;
  const owner = ownerWord(Owned.ByThread, index);
  const ticketOwner = ownerWord(Owned.AsTicket, index);
  forEachUnit(arena, (unit, word) => {
    if (word === ticketOwner) closeTicket(tenant, unit, index);
    // A thread that ends well may have posted its tokens. One that dies may never have got to.
    else if (death && ownerKind(word) === Owned.AsToken) revoke(tenant, unit, id, owner);
  });
  // With its tickets closed, nothing more can be given to the thread. Parts of parts take another pass.
  const units = new Set<number>();
  for (let known = -1; known < units.size;) {
    known = units.size;
    forEachUnit(arena, (unit, word) => {
      const isPart = ownerKind(word) === Owned.AsPart && units.has(word >> Owned.Bits);
      if (isPart) arena.store(ownerAddress(unit), owner);
      if (isPart || word === owner || word === ticketOwner) units.add(unit);
    });
  }
  for (const unit of units) unpack(tenant, unit, owner);
  for (const unit of units) heap.free(unit);
}

/** Marks the thread's handles of one channel as closed. True if the channel needs a recount. */
function releaseHandles(tenant: Tenant, channel: number, thread: number, blamed: Blame | undefined): boolean {
  const { arena } = tenant;
  const owner = ownerWord(Owned.ByThread, thread);
  // Nothing keeps this channel from being freed meanwhile, unless the thread has a handle of it. So read first, and
  // believe it only if the stamp has stayed.
  const stamp = arena.load(labelAddress(channel));
  const isIntact = (): boolean => arena.load(labelAddress(channel)) === stamp;
  if (stamp < Label.FirstStamp || ownerKind(arena.load(ownerAddress(channel))) !== Owned.AsChannel) return false;
  const held: number[] = [];
  let uncollected = 0;
  const visit = (slot: number): void => {
    const holder = arena.load(slot + Slot.Holder);
    if (holder === owner) held.push(slot);
    else if (holder === Holder.Closed) uncollected++;
  };
  forEachSlot(arena, channel, visit, isIntact);
  if (!isIntact()) return false;
  for (const side of new Set<Side>(held.map((slot) => arena.get(slot + Slot.Side)))) {
    breakSideLock(tenant, channel, side, thread);
    if (blamed) recordCause(tenant, channel, opposite(side), blamed);
  }
  for (const slot of held) arena.store(slot + Slot.Holder, Holder.Closed);
  return held.length + uncollected > 0;
}
