/**
 * The rendezvous protocol. It takes no lock, so a stopped thread holds nobody up.
 *
 * A waiting operation has one ticket, however many channels it waits on, and posts offers that point to it in its
 * handles' slots. The ticket's label holds a stamp while it is open. One compare-exchange on that label decides it:
 * by a peer, to an outcome, or by its owner, to withdraw. A peer never has an open ticket of its own at that moment,
 * so exactly one arm of each operation happens.
 *
 * An outcome names the message's parcel and the thread that gets it. Both parties, or their reapers, make that change
 * of owner before they forget the outcome, so the parcel has an owner whichever of them dies.
 */
import { ring } from "../memory/bell.js";
import { Label, MAX_THREADS, Owned, labelAddress, ownerAddress, ownerWord, partOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { Side } from "./header.js";
import { Slot, forEachSlot } from "./slots.js";

/** An open offer of another thread. It may be decided or withdrawn at any time. */
export interface Offer {
  readonly slot: number;
  readonly ticket: number;
  readonly stamp: number;
  readonly thread: number;
  /** The message, if the offer is to send. */
  readonly parcel: number;
}

export interface Outcome {
  readonly parcel: number;
  /** The slot of the offer to receive that the parcel fills, or 0 if the ticket's owner sent it. */
  readonly filledSlot: number;
}

const outcomeLabel = (parcel: number, taker: number): number => (Label.StampLimit + parcel * MAX_THREADS + taker) | 0;
const isOutcome = (label: number): boolean => label >>> 0 >= Label.StampLimit;

/** Stamps wrap, so they compare by their difference. */
const isOlder = (stamp: number, other: number): boolean => (stamp - other) << 4 < 0;

export class Ticket {
  readonly member: Member;
  private readonly unit: number;
  private readonly stamp: number;

  /** Undefined if there is no memory for one. */
  static open(member: Member): Ticket | undefined {
    const unit = member.heap.tryClaim(ownerWord(Owned.AsTicket, member.index));
    return unit === 0 ? undefined : new Ticket(member, unit);
  }

  private constructor(member: Member, unit: number) {
    this.member = member;
    this.unit = unit;
    this.stamp = member.arena.newStamp();
    member.arena.store(labelAddress(unit), this.stamp);
  }

  get isDecided(): boolean {
    return this.member.arena.load(labelAddress(this.unit)) !== this.stamp;
  }

  /** Offers to send `parcel`, which becomes part of the ticket, or to receive if it is 0. */
  post(slot: number, parcel: number): void {
    const { arena } = this.member;
    if (parcel !== 0) arena.store(ownerAddress(parcel), partOf(this.unit));
    arena.store(slot + Slot.OfferTicket, this.unit);
    arena.store(slot + Slot.OfferParcel, parcel);
    arena.store(slot + Slot.OfferStamp, this.stamp);
  }

  /** Withdraws the ticket, unless a peer decided it first. Then `unpost` each offer, and `free` it. */
  close(): Outcome | undefined {
    return closeTicket(this.member, this.unit, this.member.index);
  }

  /** Takes an offer down, and takes back its parcel unless that is 0. */
  unpost(slot: number, parcel: number): void {
    const { arena, self } = this.member;
    arena.store(slot + Slot.OfferStamp, 0);
    if (parcel !== 0) arena.store(ownerAddress(parcel), self);
  }

  free(): void {
    this.member.heap.free(this.unit);
  }
}

/** Closes a ticket of `thread`, as that thread or its reaper. Safe to repeat. */
export function closeTicket({ arena, parcels }: Member, ticket: number, thread: number): Outcome | undefined {
  const address = labelAddress(ticket);
  let label = arena.load(address);
  if (!isOutcome(label)) {
    if (arena.replace(address, label, 0)) return undefined;
    label = arena.load(address);
  }
  const outcome = (label >>> 0) - Label.StampLimit;
  const parcel = Math.floor(outcome / MAX_THREADS);
  const taker = outcome % MAX_THREADS;
  const takerWord = ownerWord(Owned.ByThread, taker);
  if (taker === thread) arena.store(ownerAddress(parcel), takerWord);
  // The taker may have helped itself already, and even freed the parcel.
  else arena.replace(ownerAddress(parcel), partOf(ticket), takerWord);
  arena.store(address, 0);
  return { parcel, filledSlot: taker === thread ? arena.get(parcels.noteAddress(parcel)) : 0 };
}

/** The oldest open offer that another thread has made on `side`. */
export function findOffer({ arena, index }: Member, channel: number, side: Side): Offer | undefined {
  let oldest: Offer | undefined;
  forEachSlot(arena, channel, (slot) => {
    const stamp = arena.load(slot + Slot.OfferStamp);
    if (stamp === 0 || arena.load(slot + Slot.Side) !== side || (oldest && isOlder(oldest.stamp, stamp))) return;
    const ticket = arena.load(slot + Slot.OfferTicket);
    const parcel = arena.load(slot + Slot.OfferParcel);
    const thread = arena.load(ownerAddress(ticket)) >> Owned.Bits;
    // None of these words changes while the ticket is open, so reading its label last vouches for them all.
    if (thread !== index && arena.load(labelAddress(ticket)) === stamp)
      oldest = { slot, ticket, stamp, thread, parcel };
  });
  return oldest;
}

/** Takes the parcel of an offer to send. False if the offer has gone. */
export function takeOffer(member: Member, channel: number, offer: Offer): boolean {
  const outcome = outcomeLabel(offer.parcel, member.index);
  member.journal.note(offer.parcel, partOf(offer.ticket), member.self, labelAddress(offer.ticket), outcome);
  return decide(member, channel, offer, outcome);
}

/** Gives a parcel of this thread's to an offer to receive. False if the offer has gone. */
export function fillOffer(member: Member, channel: number, offer: Offer, parcel: number): boolean {
  const outcome = outcomeLabel(parcel, offer.thread);
  member.arena.set(member.parcels.noteAddress(parcel), offer.slot);
  // It goes to the ticket, not to the ticket's thread: that thread may be about to finish a change of owner for an
  // earlier life of this unit, and must not find its own name there.
  member.journal.note(parcel, member.self, partOf(offer.ticket), labelAddress(offer.ticket), outcome);
  return decide(member, channel, offer, outcome);
}

/** Decides the ticket, and with that makes the change of owner that the caller has noted. */
function decide({ arena, journal }: Member, channel: number, offer: Offer, outcome: number): boolean {
  if (!arena.replace(labelAddress(offer.ticket), offer.stamp, outcome)) {
    journal.clear();
    return false;
  }
  journal.apply();
  ring(arena, offer.thread, channel);
  return true;
}
