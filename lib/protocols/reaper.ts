/**
 * The *reaper* is the thread that releases everything that a stopped thread held.
 *
 * Whatever it releases stays owned by the dead thread until it is freed, and each step is safe to repeat. So if the
 * reaper dies too, its own reaper starts again from the beginning.
 */
import { platform } from "#platform";
import { forEachUnit } from "../memory/heap.js";
import { Journal } from "../memory/journal.js";
import { Label, Owned, labelAddress, ownerAddress, ownerKind, ownerWord } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { Death } from "../platform/platform.js";
import { detachHandles } from "./attachments.js";
import { failCall, isRequest } from "./call.js";
import { recordLoss } from "./cause.js";
import { SIDES, traitsOf } from "./header.js";
import { releaseCells } from "./offers.js";
import { breakSlotsLock, requestRecount, storableCause } from "./handle-table.js";
import { lockAddress, unlock } from "./side-lock.js";
import { Holder, Slot, forEachSlot, sideOfSlot } from "./slots.js";
import { takeStopNotice } from "./stop-notice.js";
import type { StorableCause } from "./storable-cause.js";
import { closeTicket } from "./ticket.js";
import { revoke } from "./token.js";
import { releasePriority } from "./priority.js";
import { delist, wakeEveryThread } from "./waiters.js";

/** Releases all that the thread with the index `thread` holds. The caller is that thread, or has seized its record. */
export function reap(member: Member, thread: number, death: Death | undefined): void {
  const { arena } = member;
  const id = member.threads.id(thread);
  const owner = ownerWord(Owned.ByThread, thread);
  const ticketOwner = ownerWord(Owned.AsTicket, thread);
  arena.refresh();
  // The journal is resolved first. Once the thread's locks and handles are released, the note's witness could change or
  // be freed.
  new Journal(arena, thread).resolve();
  let notice: Death | undefined;
  forEachUnit(arena, (unit, word) => {
    if (word === ticketOwner) closeTicket(member, unit, thread);
    // A thread that ended normally may have posted its tokens, so they stay valid. A thread that died may not have
    // posted them, and then nobody would ever adopt their handles.
    else if (death && ownerKind(word) === Owned.AsToken && !revoke(member, unit, id, owner))
      notice = takeStopNotice(member, unit, id, owner) ?? notice;
  });
  // With its tickets closed, nothing more can be given to the thread.
  const requests = releaseUnits(member, owner, [owner, ticketOwner, ownerWord(Owned.AsRequest, thread)]);
  const cause = death && storableCause({ death: { ...(notice ?? death), threadId: platform.threadIdOf(id) } });
  releaseHandles(member, thread, (channel, slots) => {
    abandonChannel(member, channel, thread, slots, cause);
    return slots;
  });
  // Calls are failed last, so that a caller which learns of the death finds the thread's handles closed.
  for (const request of requests) {
    failCall(member, request, cause);
    member.heap.free(request);
  }
}

/**
 * Releases what this thread lost track of when its stack overflowed. An overflow leaves no lock held and no note
 * unresolved. So this only frees the thread's drafts, and closes the handles whose slots are not in `kept`.
 */
export function reapCall(member: Member, kept: ReadonlySet<number>): void {
  for (const request of releaseUnits(member, member.self, [member.self])) {
    failCall(member, request, undefined);
    member.heap.free(request);
  }
  releaseHandles(member, member.index, (_, slots) => slots.filter((slot) => !kept.has(slot)));
}

/**
 * Frees the units whose owner word is among `ownerWords`, and their parts. Any handles in them pass to `owner`. The
 * first unit of each request is returned rather than freed, because its call must still be failed.
 */
function releaseUnits(member: Member, owner: number, ownerWords: readonly number[]): number[] {
  const { arena, heap } = member;
  const units = new Set<number>();
  // Each further pass finds the parts of parts, and any request that was inside a message.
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

/**
 * Closes those of the thread's handles that `choose` picks, and finishes any recount or wake-up that it left undone.
 */
function releaseHandles(member: Member, thread: number, choose: (channel: number, slots: number[]) => number[]): void {
  const { arena } = member;
  const owner = ownerWord(Owned.ByThread, thread);
  const due: number[] = [];
  forEachUnit(arena, (channel, word) => {
    if (ownerKind(word) !== Owned.AsChannel) return;
    // Unless the dead thread has a handle of this channel, the channel may be freed at any moment. So the slots are
    // read first, and the result is used only if the stamp has not changed.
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
  // The thread may have stopped just before it woke another, and nothing records which.
  wakeEveryThread(member);
}

/** Releases the thread's locks, offers and priority on a channel in which it holds `slots`, and records its death. */
function abandonChannel(
  member: Member,
  channel: number,
  thread: number,
  slots: number[],
  cause: StorableCause | undefined,
): void {
  const { arena } = member;
  for (const side of SIDES) {
    unlock(arena, lockAddress(channel, side), thread);
    delist(member, channel, side, thread);
    releasePriority(member, channel, side, thread);
    if (traitsOf(arena, channel).isRendezvous) releaseCells(member, channel, side, ownerWord(Owned.ByThread, thread));
    if (cause && slots.some((slot) => sideOfSlot(arena, slot) === side)) recordLoss(member, channel, side, cause);
  }
}
