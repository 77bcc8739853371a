/** A transferred handle waits in a payload that belongs to whoever first shows its stamp. */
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

/** Makes the handle this thread's. Undefined if somebody already has. */
export function redeem(member: Member, { unit, stamp }: Claim): HandleRef | undefined {
  const won = member.arena.compareAndSet(ownerAddress(unit), ownerWord(Owned.AsToken, stamp), member.self);
  return won ? discard(member, unit)[0] : undefined;
}

/** If `unit` is a token that the thread `id` made, gives it back to `owner`, that thread's owner word. */
export function revoke({ arena, payloads }: Member, unit: number, id: number, owner: number): void {
  const token = arena.load(ownerAddress(unit));
  // Should the token be redeemed after the first read, the note may be anything, but then the exchange fails.
  if (ownerKind(token) === Owned.AsToken && arena.load(payloads.noteAddress(unit)) === id) {
    arena.compareAndSet(ownerAddress(unit), token, owner);
  }
}
