/**
 * Handles inside a parcel. The parcel ends with three words for each, then their number.
 *
 * Whoever owns a parcel answers for its handles, so they change threads in the same store as the message.
 */
import type { Words } from "../codec/scratch.js";
import { Label, labelAddress } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Holder, Slot } from "./slots.js";

/** Where a handle lives, and which class it becomes again. */
export interface Entry {
  readonly channel: number;
  readonly slot: number;
  readonly kind: number;
}

const ENTRY_WORDS = 3;
const count = new Int32Array(1);
const NO_ENTRIES: readonly Entry[] = [];

/** Makes a parcel of this thread's that holds `body`, and takes in the handles of `entries`. */
export function writeParcel(member: Member, body: Words, entries: readonly Entry[] = NO_ENTRIES): number {
  const { arena, parcels, self } = member;
  if (entries.length === 0) return parcels.write(self, body);
  // A body with handles in it is more than one view, so it borrows nothing.
  const list = new Int32Array(entries.length * ENTRY_WORDS + 1);
  let at = 0;
  for (const { channel, slot, kind } of entries) {
    list[at++] = channel;
    list[at++] = slot;
    list[at++] = kind;
  }
  list[at] = entries.length;
  const parcel = parcels.write(self, { words: body.words, length: body.length, borrowed: list });
  // Label first: a reaper must know of the list before any slot depends on it.
  arena.store(labelAddress(parcel), Label.Cargo);
  for (const { slot } of entries) arena.store(slot + Slot.Holder, Holder.Parcel);
  return parcel;
}

/** Gives a parcel's handles to `owner`, the thread that owns the parcel. Safe to repeat. */
export function unpack({ arena, parcels }: Member, parcel: number, owner: number): readonly Entry[] {
  if (arena.load(labelAddress(parcel)) !== Label.Cargo) return NO_ENTRIES;
  const last = parcels.length(parcel) - 1;
  parcels.read(parcel, last, 1, count);
  const list = new Int32Array(count[0] * ENTRY_WORDS);
  parcels.read(parcel, last - list.length, list.length, list);
  const entries: Entry[] = [];
  for (let at = 0; at < list.length; at += ENTRY_WORDS) {
    entries.push({ channel: list[at], slot: list[at + 1], kind: list[at + 2] });
    arena.store(list[at + 1] + Slot.Holder, owner);
  }
  // The list must be void before any of these handles can close, since their slots may then be freed.
  arena.store(labelAddress(parcel), 0);
  return entries;
}

/** Frees a parcel of this thread's. Returns its handles, which are now this thread's to keep or to close. */
export function discard(member: Member, parcel: number): readonly Entry[] {
  const entries = unpack(member, parcel, member.self);
  member.parcels.free(parcel);
  return entries;
}
