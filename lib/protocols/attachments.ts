/**
 * Handles inside a payload. The payload ends with three words for each handle, and then the number of handles.
 *
 * Whoever owns a payload also owns its handles, and must adopt or close them. So the one store that moves a message to
 * another thread moves its handles too.
 */
import { assert } from "../assert.js";
import { type Words, copyOf } from "../codec/scratch.js";
import { Label, labelAddress } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { isRequest, requestRef } from "./call.js";
import { Holder, Slot } from "./slots.js";

/** Where a handle lives, and which class it becomes again. */
export interface HandleRef {
  readonly channel: number;
  readonly slot: number;
  readonly kind: number;
}

const REF_WORDS = 3;
/** How many words the list of `count` handles adds to a payload. */
export const listWords = (count: number): number => count && count * REF_WORDS + 1;
export const NO_HANDLES: readonly HandleRef[] = [];

/** Making a typed array costs more than the rest of a small message, so the list for a single handle is reused. */
const loneList = new Int32Array(REF_WORDS + 1);
const listFor = (count: number): Int32Array => (count === 1 ? loneList : new Int32Array(count * REF_WORDS + 1));

/** Writes `body` to a new payload that this thread owns, and moves `handles` into it. */
export function writePayload(member: Member, body: Words, handles: readonly HandleRef[]): number {
  const { arena, payloads, self } = member;
  if (handles.length === 0) return payloads.write(self, body);
  const list = listFor(handles.length);
  let at = 0;
  for (const { channel, slot, kind } of handles) {
    list[at] = channel;
    list[at + 1] = slot;
    list[at + 2] = kind;
    at += REF_WORDS;
  }
  list[at] = handles.length;
  const { words, length } = body.borrowed ? copyOf(body) : body;
  const payload = payloads.write(self, { words, length, borrowed: list });
  // The label is set first, because a reaper must be able to find the list before any slot says it is in a payload.
  arena.store(labelAddress(payload), Label.Attachments);
  for (const { slot } of handles) arena.store(slot + Slot.Holder, Holder.Payload);
  return payload;
}

const NO_BODY = { words: new Int32Array(0), length: 0 };

/** Moves a handle into a new payload, which this thread owns and which holds nothing else. */
export const writeHandle = (member: Member, handle: HandleRef): number => writePayload(member, NO_BODY, [handle]);

/** The channel of the handle in a payload that `writeHandle` wrote, or 0 if the payload has no handles. */
export function firstChannelIn({ arena, payloads }: Member, payload: number): number {
  return arena.load(labelAddress(payload)) === Label.Attachments ? arena.get(payloads.wholeAt(payload)) : 0;
}

/** Gives a payload's handles to `owner`, the thread that owns the payload. Safe to repeat. */
export function detachHandles({ arena, payloads }: Member, payload: number, owner: number): readonly HandleRef[] {
  const label = arena.load(labelAddress(payload));
  if ((label & ~Label.Request) !== Label.Attachments) return NO_HANDLES;
  const last = payloads.length(payload) - 1;
  payloads.read(payload, last, 1, loneList);
  const length = loneList[0] * REF_WORDS;
  assert(length > 0 && length <= last, "a payload that is labelled as having handles ends with their list");
  const list = listFor(loneList[0]);
  payloads.read(payload, last - length, length, list);
  const handles: HandleRef[] = [];
  for (let at = 0; at < length; at += REF_WORDS) {
    handles.push({ channel: list[at], slot: list[at + 1], kind: list[at + 2] });
    arena.store(list[at + 1] + Slot.Holder, owner);
  }
  // The label is cleared before any of these handles can close, since the list would then name freed slots.
  arena.store(labelAddress(payload), label & Label.Request);
  return handles;
}

/**
 * Frees a payload that this thread owns. Returns its handles, which this thread must now keep or close. If the payload
 * is a call's request, it is not freed but returned first in the list, because its call must still be failed.
 */
export function discard(member: Member, payload: number): readonly HandleRef[] {
  const handles = detachHandles(member, payload, member.self);
  if (isRequest(member, payload)) return [requestRef(payload), ...handles];
  member.payloads.free(payload);
  return handles;
}
