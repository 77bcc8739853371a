/**
 * A *token* carries a handle to another thread through `postMessage`. Meanwhile the handle is kept in a payload, and
 * the first thread to present that payload's stamp becomes its owner.
 */
import { Owned, ownerAddress, ownerKind, ownerWord } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { type HandleRef, discard, writeHandle } from "./attachments.js";

export interface Claim {
  readonly unit: number;
  readonly stamp: number;
}

export function deposit(member: Member, handle: HandleRef): Claim {
  return issue(member, writeHandle(member, handle), member.id);
}

/** Turns a payload of this thread's into a token, which `revoke` finds by `note`. */
export function issue({ arena, payloads }: Member, unit: number, note: number): Claim {
  const stamp = arena.newStamp();
  arena.set(payloads.noteAddress(unit), note);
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

/** If `unit` is a token with this `note`, gives it to the thread whose owner word is `owner`, and returns true. */
export function revoke({ arena, payloads }: Member, unit: number, note: number, owner: number): boolean {
  const token = arena.load(ownerAddress(unit));
  // If the token is redeemed after the first read, the note may hold anything, but then the compare-exchange fails.
  if (ownerKind(token) !== Owned.AsToken || arena.load(payloads.noteAddress(unit)) !== note) return false;
  return arena.compareAndSet(ownerAddress(unit), token, owner);
}
