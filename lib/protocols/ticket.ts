/**
 * The rendezvous protocol, whose tickets calls use too (see call.ts). It takes no lock, so a stopped thread holds nobody up.
 *
 * A waiting operation has one ticket, however many channels it waits on. It posts all its offers, which point to the
 * ticket, and then opens it by putting a stamp in its label; an open ticket never changes. One compare-exchange on
 * that label decides it: by a peer, to an outcome, or by its owner, to withdraw. A peer never has an open ticket of
 * its own at that moment, so exactly one arm of each operation happens.
 *
 * An outcome names the message's payload and the thread that gets it. Both parties, or their reapers, make that change
 * of owner before they forget the outcome, so the payload has an owner whichever of them dies.
 */
import type { Arena } from "../memory/arena.js";
import { wakeThread } from "../memory/waker.js";
import { Label, MAX_THREADS, Owned, labelAddress, ownerAddress, ownerWord, partOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { OpenOffer } from "./offers.js";

export interface Outcome {
  readonly payload: number;
  /** The cell of the offer to receive that the payload fills, or 0 if the ticket's owner sent it. */
  readonly filledCell: number;
}

export const outcomeLabel = (payload: number, taker: number): number =>
  (Label.StampLimit + payload * MAX_THREADS + taker) | 0;
/** Outcomes wrap into the negative numbers, but end well before the complements of stamps, which calls use. */
export const isOutcome = (label: number): boolean => label >= Label.StampLimit || label < -Label.StampLimit;
export const payloadOfOutcome = (label: number): number => Math.floor(((label >>> 0) - Label.StampLimit) / MAX_THREADS);

/** Clears the label of a ticket, unless a peer has decided it first. Gives the label as it was. */
export function withdrawTicket(arena: Arena, ticket: number): number {
  const address = labelAddress(ticket);
  for (;;) {
    const label = arena.load(address);
    if (isOutcome(label) || arena.compareAndSet(address, label, 0)) return label;
  }
}

/** Closes a ticket of `thread`, as that thread or its reaper. Undefined if it was withdrawn. Safe to repeat. */
export function closeTicket({ arena, payloads }: Member, ticket: number, thread: number): Outcome | undefined {
  const label = withdrawTicket(arena, ticket);
  if (!isOutcome(label)) return undefined;
  const payload = payloadOfOutcome(label);
  const taker = ((label >>> 0) - Label.StampLimit) % MAX_THREADS;
  const takerWord = ownerWord(Owned.ByThread, taker);
  if (taker === thread) arena.store(ownerAddress(payload), takerWord);
  // The taker may have helped itself already, and even freed the payload.
  else arena.compareAndSet(ownerAddress(payload), partOf(ticket), takerWord);
  const filledCell = taker === thread ? arena.get(payloads.noteAddress(payload)) : 0;
  arena.store(labelAddress(ticket), 0);
  return { payload, filledCell };
}

/** Takes the payload of an offer to send. False if the offer has gone. */
export function takeOffer(member: Member, channel: number, offer: OpenOffer): boolean {
  return decide(member, channel, offer, offer.payload, member.index, partOf(offer.ticket), member.self);
}

/** Gives a payload of this thread's to an offer to receive. False if the offer has gone. */
export function fillOffer(member: Member, channel: number, offer: OpenOffer, payload: number): boolean {
  member.arena.set(member.payloads.noteAddress(payload), offer.cell);
  // It goes to the ticket, not to the ticket's thread: that thread may be about to finish a change of owner for an
  // earlier life of this unit, and must not find its own name there.
  return decide(member, channel, offer, payload, offer.thread, member.self, partOf(offer.ticket));
}

/** Decides the ticket for `taker`, and with that passes the payload `from` one owner `to` another. */
function decide(
  { arena, journal }: Member,
  channel: number,
  offer: OpenOffer,
  payload: number,
  taker: number,
  from: number,
  to: number,
): boolean {
  const isDecided = journal.publish(
    payload,
    from,
    to,
    labelAddress(offer.ticket),
    offer.stamp,
    outcomeLabel(payload, taker),
  );
  if (isDecided) wakeThread(arena, offer.thread, channel);
  return isDecided;
}
