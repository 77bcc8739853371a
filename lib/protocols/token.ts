/**
 * A *token* carries a handle to another thread through `postMessage`. Meanwhile the handle is kept in a payload, and
 * the first thread to present that payload's stamp becomes its owner.
 */
import { Owned, ownerAddress, ownerKind, ownerWord } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { type HandleRef, discard, writePayload } from "./attachments.js";

export interface Claim {
  readonly unit: number;
  readonly stamp: number;
}

const NO_BODY = { words: new Int32Array(0), length: 0 };

export function deposit(member: Member, handle: HandleRef): Claim {
  const { arena, payloads, id } = member;
  const unit = writePayload(member, NO_BODY, [handle]);
  const stamp = arena.newStamp();
  arena.set(payloads.noteAddress(unit), id);
  arena.store(ownerAddress(unit), ownerWord(Owned.AsToken, stamp));
  return { unit, stamp };
}

export const isOutstanding = ({ arena }: Member, { unit, stamp }: Claim): boolean =>
  arena.load(ownerAddress(unit)) === ownerWord(Owned.AsToken, stamp);

/** Makes the token's handle this thread's. Returns undefined if the token was already redeemed or revoked. */
export function redeem(member: Member, { unit, stamp }: Claim): HandleRef | undefined {
  const won = member.arena.compareAndSet(ownerAddress(unit), ownerWord(Owned.AsToken, stamp), member.self);
  return won ? discard(member, unit)[0] : undefined;
}

/** If `unit` is a token that the thread `id` made, returns it to that thread, whose owner word is `owner`. */
export function revoke({ arena, payloads }: Member, unit: number, id: number, owner: number): void {
  const token = arena.load(ownerAddress(unit));
  // If the token is redeemed after the first read, the note may hold anything, but then the compare-exchange fails.
  if (ownerKind(token) === Owned.AsToken && arena.load(payloads.noteAddress(unit)) === id) {
    arena.compareAndSet(ownerAddress(unit), token, owner);
  }
}
