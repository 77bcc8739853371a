/** Creates a channel in shared memory, and frees it. */
import { assert } from "../assert.js";
import { Decoder } from "../codec/decoder.js";
import { Encoder } from "../codec/encoder.js";
import type { Arena } from "../memory/arena.js";
import { Owned, Unit, labelAddress, ownerAddress, partOf, startOf, unitAt } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { HandleRef } from "./attachments.js";
import { freeCause } from "./cause.js";
import { Flavor, Header, SIDES, Side, SideWord, TRAITS, countAddress, sideAddress, traitsOf } from "./header.js";
import { cursorsLink } from "./log.js";
import { offersLink } from "./offers.js";
import { Queue } from "./queue.js";
import { INLINE_SLOTS, Slot, inlineSlot } from "./slots.js";

/** The longest name, in UTF-16 code units. A name is stored in one unit, two code units to a word. */
export const MAX_NAME_LENGTH = 128;

/**
 * Creates a channel, and returns its header's unit. This thread holds one handle of each side, in the header's slot
 * with that side's number. A channel that `opensWithoutReceivers` starts with only the sender.
 */
export function createChannel(
  member: Member,
  capacity: number,
  flavor: Flavor,
  name: string,
  maxBytes = 0,
  declaration = "",
): number {
  const { arena, heap, payloads, self } = member;
  const encoded = declaration === "" ? undefined : new Encoder().encode(declaration);
  const channel = heap.claim(self);
  const nameUnit = name === "" ? 0 : heap.tryClaim(partOf(channel));
  const fields = encoded ? payloads.tryWrite(partOf(channel), encoded) : 0;
  if ((nameUnit === 0 && name !== "") || (fields === 0 && encoded)) {
    if (fields !== 0) payloads.free(fields);
    if (nameUnit !== 0) heap.free(nameUnit);
    heap.free(channel);
    throw heap.exhausted();
  }
  if (nameUnit !== 0) writeName(arena, nameUnit, name);
  const at = startOf(channel);
  const { words } = arena;
  for (let word = at + (TRAITS[flavor].isRendezvous ? Unit.Words : Header.Storage) - 1; word >= at; word--)
    words[word] = 0;
  arena.doubles[(at + Header.Capacity) >> 1] = capacity;
  words[at + Header.Flavor] = flavor;
  words[at + Header.Name] = nameUnit;
  words[at + Header.Fields] = fields;
  if (maxBytes > 0) arena.doubles[(at + Header.MaxBytes) >> 1] = maxBytes;
  const firstRecord = at + (maxBytes > 0 ? Header.StorageAfterLimit : Header.Storage);
  for (const side of SIDES) words[sideAddress(channel, side) + SideWord.Position] = firstRecord;
  const handles = TRAITS[flavor].opensWithoutReceivers ? 1 : 2;
  for (let index = INLINE_SLOTS - 1; index >= 0; index--) {
    const slot = inlineSlot(channel, index);
    if (index < handles) {
      words[countAddress(channel, index)] = 1;
      words[slot + Slot.Holder] = self;
      words[slot + Slot.Use] = index;
    } else {
      words[slot + Slot.Use] = ~words[at + Header.FreeSlot];
      words[at + Header.FreeSlot] = slot;
    }
  }
  arena.store(labelAddress(channel), arena.newStamp());
  arena.store(ownerAddress(channel), Owned.AsChannel);
  return channel;
}

/** A name is stored as its length, followed by its code units. */
const nameCodes = (arena: Arena, unit: number): Uint16Array =>
  new Uint16Array(arena.cover(startOf(unit)).buffer, unit * Unit.Bytes, MAX_NAME_LENGTH + 1);

function writeName(arena: Arena, unit: number, name: string): void {
  const codes = nameCodes(arena, unit);
  codes[0] = name.length;
  for (let i = 0; i < name.length; i++) codes[i + 1] = name.charCodeAt(i);
}

/**
 * Reads the channel's name. A caller that has no handle of the channel passes `isIntact`, which is checked before the
 * link to the name is followed.
 */
export function readName(arena: Arena, channel: number, isIntact?: () => boolean): string {
  const unit = arena.get(startOf(channel) + Header.Name);
  if (unit === 0 || isIntact?.() === false) return "";
  const codes = nameCodes(arena, unit);
  return String.fromCharCode(...codes.subarray(1, 1 + Math.min(codes[0], MAX_NAME_LENGTH)));
}

/** Reads the declaration of a channel that `hasFields`. This thread must hold a handle of it. */
export function readDeclaration({ arena, payloads }: Member, channel: number): string {
  const payload = arena.get(startOf(channel) + Header.Fields);
  const length = payloads.length(payload);
  const decoder = new Decoder();
  payloads.read(payload, 0, length, decoder.prepare(length));
  return decoder.decodeCopy() as string;
}

/**
 * Frees a channel that has no messages and no handles. This thread holds its slots lock, which is freed with it.
 * Returns the handles that its causes held, which this thread must close.
 */
export function destroyChannel(member: Member, channel: number): HandleRef[] {
  const { arena, heap, self } = member;
  const traits = traitsOf(arena, channel);
  const queue = new Queue(member, channel, Infinity);
  const free = (unit: number): void => void (unit !== 0 && heap.free(unit));
  const freeList = (link: number): void => {
    for (let unit = arena.get(link), next; unit !== 0; unit = next) {
      next = arena.get(startOf(unit));
      heap.free(unit);
    }
  };
  assert(queue.heldLength === 0 || traits.isRendezvous, "a channel is freed only when it has no message");
  // The label is cleared first, which tells readers that have no handle that the channel is gone. The header then
  // becomes this thread's, so that its reaper would free any parts that are left.
  arena.store(labelAddress(channel), 0);
  arena.store(ownerAddress(channel), self);
  // The two sides are at most one jump apart: a sender jumps only to write a record.
  const head = unitAt(queue.position(Side.Recv));
  const tail = unitAt(queue.position(Side.Send));
  if (head !== channel) heap.free(head);
  if (tail !== head) heap.free(tail);
  if (traits.hasCursors) freeList(cursorsLink(channel));
  freeList(startOf(channel) + Header.MoreSlots);
  free(arena.get(startOf(channel) + Header.Name));
  if (traits.hasFields) member.payloads.free(arena.get(startOf(channel) + Header.Fields));
  if (traits.isRendezvous) for (const side of SIDES) freeList(offersLink(channel, side));
  const handles: HandleRef[] = [];
  for (const side of SIDES) for (const handle of freeCause(member, channel, side)) handles.push(handle);
  heap.free(channel);
  return handles;
}
