/**
 * A *ticket* is a unit whose label decides how a waiting operation ends. The rendezvous and calls (see call.ts) use
 * tickets. They take no lock, so a stopped thread delays no other.
 *
 * A waiting operation has one ticket, however many channels it waits on. It posts all its offers, which point to the
 * ticket, and then *opens* the ticket by putting a stamp in its label. The offers do not change while it is open. One
 * compare-exchange on that label *decides* the ticket: either a peer sets an outcome, or the owner withdraws it. A peer
 * never has an open ticket of its own at that moment, so exactly one arm of each operation happens.
 *
 * An *outcome* is a label that names the message's payload and the *taker*, the thread that receives it. Each party, or
 * its reaper, makes that change of owner before it forgets the outcome. So the payload has an owner whichever of them
 * dies.
 */
import { assert } from "../assert.js";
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

/** Clears the label of a ticket, unless a peer has decided it first. Returns the label as it was. */
export function withdrawTicket(arena: Arena, ticket: number): number {
  const address = labelAddress(ticket);
  for (;;) {
    const label = arena.load(address);
    if (isOutcome(label) || arena.compareAndSet(address, label, 0)) return label;
  }
}

/**
 * Closes a ticket of `thread`. The caller is that thread or its reaper. Returns the outcome, or undefined if no peer
 * had decided the ticket. Safe to repeat.
 */
export function closeTicket({ arena, payloads }: Member, ticket: number, thread: number): Outcome | undefined {
  const label = withdrawTicket(arena, ticket);
  if (!isOutcome(label)) return undefined;
  const payload = payloadOfOutcome(label);
  const taker = ((label >>> 0) - Label.StampLimit) % MAX_THREADS;
  const takerWord = ownerWord(Owned.ByThread, taker);
  if (taker === thread) arena.store(ownerAddress(payload), takerWord);
  // The taker may already have made itself the owner, and may even have freed the payload.
  else arena.compareAndSet(ownerAddress(payload), partOf(ticket), takerWord);
  const filledCell = taker === thread ? arena.get(payloads.noteAddress(payload)) : 0;
  arena.store(labelAddress(ticket), 0);
  return { payload, filledCell };
}

/** Takes the payload of an offer to send. Returns false if the offer is no longer open. */
export function takeOffer(member: Member, channel: number, offer: OpenOffer): boolean {
  return decide(member, channel, offer, offer.payload, member.index, partOf(offer.ticket), member.self);
}

/** Gives a payload that this thread owns to an offer to receive. Returns false if the offer is no longer open. */
export function fillOffer(member: Member, channel: number, offer: OpenOffer, payload: number): boolean {
  member.arena.set(member.payloads.noteAddress(payload), offer.cell);
  // The payload becomes a part of the ticket, rather than a draft of the ticket's thread. That thread may still have a
  // journal note about an earlier use of this unit. If the owner word named that thread, resolving the note would
  // change the owner again.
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
  assert(offer.stamp >= Label.FirstStamp && offer.stamp < Label.StampLimit, "only an open ticket is decided");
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
