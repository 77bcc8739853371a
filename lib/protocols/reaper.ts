/**
 * Releases all that a stopped thread held.
 *
 * The reaper works in the dead thread's name: nothing is handed to the reaper, and each step is safe to repeat. So
 * if the reaper dies too, its own reaper starts the job over.
 */
import { platform } from "#platform";
import { forEachUnit } from "../memory/heap.js";
import { Journal } from "../memory/journal.js";
import { Label, Owned, labelAddress, ownerAddress, ownerKind, ownerWord } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { Death } from "../platform/platform.js";
import { detachHandles } from "./attachments.js";
import { failCall, isRequest } from "./call.js";
import { type EncodedCause, encodeCause, recordLoss } from "./cause.js";
import { SIDES, capacityOf } from "./header.js";
import { releaseCells } from "./offers.js";
import { breakSlotsLock, requestRecount } from "./handle-table.js";
import { lockAddress, unlock } from "./side-lock.js";
import { Holder, Slot, forEachSlot, sideOfSlot } from "./slots.js";
import { closeTicket } from "./ticket.js";
import { revoke } from "./token.js";
import { releasePriority } from "./priority.js";
import { delist, wakeEveryThread } from "./waiters.js";

/** Clears the record `thread`. The caller is that thread itself, or has seized the record. */
export function reap(member: Member, thread: number, death: Death | undefined): void {
  const { arena } = member;
  const id = member.threads.id(thread);
  const owner = ownerWord(Owned.ByThread, thread);
  const ticketOwner = ownerWord(Owned.AsTicket, thread);
  arena.refresh();
  // The note's witness stays meaningful only while the thread's locks and handles stand.
  new Journal(arena, thread).resolve();
  forEachUnit(arena, (unit, word) => {
    if (word === ticketOwner) closeTicket(member, unit, thread);
    // A thread that ends well may have posted its tokens. One that dies may never have got to.
    else if (death && ownerKind(word) === Owned.AsToken) revoke(member, unit, id, owner);
  });
  // With its tickets closed, nothing more can be given to the thread.
  const requests = releaseUnits(member, owner, [owner, ticketOwner, ownerWord(Owned.AsRequest, thread)]);
  const cause = death && encodeCause({ death: { ...death, threadId: platform.threadIdOf(id) } });
  releaseHandles(member, thread, (channel, slots) => {
    abandonChannel(member, channel, thread, slots, cause);
    return slots;
  });
  // Last, so that a caller which learns of the death finds the thread's handles closed.
  for (const request of requests) {
    failCall(member, request, cause);
    member.heap.free(request);
  }
}

/**
 * Does the same for a call of this thread that was cut short. That leaves no lock held and no note unsettled, so all
 * there is to release is its drafts, and the handles whose slots are not among those `kept`.
 */
export function reapCall(member: Member, kept: ReadonlySet<number>): void {
  for (const request of releaseUnits(member, member.self, [member.self])) {
    failCall(member, request, undefined);
    member.heap.free(request);
  }
  releaseHandles(member, member.index, (_, slots) => slots.filter((slot) => !kept.has(slot)));
}

/**
 * Frees the units whose owner word is among `ownerWords`, and their parts, and leaves the handles that were in them
 * to `owner`. The first unit of each request is returned rather than freed, since its call has yet to be failed.
 */
function releaseUnits(member: Member, owner: number, ownerWords: readonly number[]): number[] {
  const { arena, heap } = member;
  const units = new Set<number>();
  // Parts of parts take another pass, and so does a request that was inside a message.
  for (let known = -1; known < units.size;) {
    known = units.size;
    forEachUnit(arena, (unit, word) => {
      const isPart = ownerKind(word) === Owned.AsPart && units.size > 0 && units.has(word >> Owned.Bits);
      if (isPart) arena.store(ownerAddress(unit), owner);
      else if (!ownerWords.includes(word)) return;
      units.add(unit);
      detachHandles(member, unit, owner);
    });
  }
  const requests: number[] = [];
  for (const unit of units) {
    if (isRequest(member, unit)) requests.push(unit);
    else heap.free(unit);
  }
  heap.forgetFullRegions();
  return requests;
}

/** Closes those of the thread's handles that `choose` picks from each channel, and finishes what it left undone. */
function releaseHandles(member: Member, thread: number, choose: (channel: number, slots: number[]) => number[]): void {
  const { arena } = member;
  const owner = ownerWord(Owned.ByThread, thread);
  const due: number[] = [];
  forEachUnit(arena, (channel, word) => {
    if (ownerKind(word) !== Owned.AsChannel) return;
    // Nothing keeps this channel from being freed meanwhile, unless the thread has a handle of it. So read first, and
    // believe it only if the stamp has stayed.
    const stamp = arena.load(labelAddress(channel));
    const isIntact = (): boolean => arena.load(labelAddress(channel)) === stamp;
    const held: number[] = [];
    let closed = 0;
    const visit = (slot: number): void => {
      const holder = arena.load(slot + Slot.Holder);
      if (holder === owner) held.push(slot);
      else if (holder === Holder.Closed) closed++;
    };
    if (stamp >= Label.FirstStamp && ownerKind(arena.load(ownerAddress(channel))) === Owned.AsChannel) {
      forEachSlot(arena, channel, visit, isIntact);
    }
    for (const slot of held.length > 0 && isIntact() ? choose(channel, held) : []) {
      arena.store(slot + Slot.Holder, Holder.Closed);
      closed++;
    }
    if (breakSlotsLock(member, channel, thread) || closed > 0) due.push(channel);
  });
  for (const channel of due) requestRecount(member, channel);
  // The thread may have owed a wake-up to anyone.
  wakeEveryThread(member);
}

/** Undoes the thread's locking and waiting on a channel of which it holds `slots`, and records why it went. */
function abandonChannel(
  member: Member,
  channel: number,
  thread: number,
  slots: number[],
  cause: EncodedCause | undefined,
): void {
  const { arena } = member;
  for (const side of SIDES) {
    unlock(arena, lockAddress(channel, side), thread);
    delist(member, channel, side, thread);
    releasePriority(member, channel, side, thread);
    if (capacityOf(arena, channel) === 0) releaseCells(member, channel, side, ownerWord(Owned.ByThread, thread));
    if (cause && slots.some((slot) => sideOfSlot(arena, slot) === side)) recordLoss(member, channel, side, cause);
  }
}
