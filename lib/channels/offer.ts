/** The waiting half of a rendezvous: offers that peers on other threads can accept. See protocols/ticket.ts. */
import { Owned, labelAddress, ownerAddress, ownerWord, partOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Commit, Side, sideAddress } from "../protocols/header.js";
import { claimCell, fillCell, releaseCell } from "../protocols/offers.js";
import { type Outcome, closeTicket } from "../protocols/ticket.js";
import { wakeOne } from "../protocols/waiters.js";
import { type Message, openPayload } from "./message.js";
import type { RendezvousChannel } from "./rendezvous.js";

/** One waiting arm's offer to send `message`, or to receive if there is no message. */
export class Offer {
  readonly channel: RendezvousChannel;
  readonly message: Message | undefined;
  /** The offer's cell and payload while it is posted, and otherwise 0. */
  cell = 0;
  payload = 0;

  constructor(channel: RendezvousChannel, message: Message | undefined) {
    this.channel = channel;
    this.message = message;
  }

  get side(): Side {
    return this.message ? Side.Send : Side.Recv;
  }
}

/** The offers of one operation in one arena, of which a peer can accept one. */
export class Ticket {
  readonly member: Member;
  readonly offers: readonly Offer[];
  private unit = 0;
  private stamp = 0;
  private outcome: Outcome | undefined = undefined;
  private taken: Offer | undefined = undefined;

  constructor(offers: readonly Offer[]) {
    this.member = offers[0].channel.member;
    this.offers = offers;
  }

  /**
   * Posts every offer or none, and `close` must follow either way. Returns false if they cannot be posted just now.
   * Running out of memory is not an error for a receiver, because it can still accept the offers of senders.
   */
  open(): boolean {
    const { member, offers } = this;
    const { arena, heap, index } = member;
    this.unit = heap.tryClaim(ownerWord(Owned.AsTicket, index));
    this.stamp = arena.newStamp();
    const { unit, stamp } = this;
    for (const offer of offers) {
      if (unit !== 0) offer.cell = claimCell(member, offer.channel.unit, offer.side);
      if (unit === 0 || offer.cell === 0) {
        if (offers.some(({ message }) => message)) throw heap.exhausted();
        return false;
      }
      if (offer.message) {
        offer.payload = offer.message.toPayload();
        if (offer.payload === 0) return false;
        arena.store(ownerAddress(offer.payload), partOf(unit));
      }
      fillCell(member, offer.cell, unit, stamp, offer.payload);
    }
    arena.store(labelAddress(unit), stamp);
    for (const { channel, side } of offers) {
      arena.add(sideAddress(channel.unit, side), 1 << Commit.Shift);
      // A waiting sender leaves it to a receiver to accept its offer, so only an offer to send needs a wake-up.
      if (side === Side.Send) wakeOne(member, channel.unit, Side.Recv);
    }
    return true;
  }

  get isDecided(): boolean {
    return this.member.arena.load(labelAddress(this.unit)) !== this.stamp;
  }

  /** Withdraws the offers. Returns the one that a peer had accepted, if any. Safe to repeat. */
  close(): Offer | undefined {
    const { member, unit } = this;
    if (unit !== 0) this.outcome ??= closeTicket(member, unit, member.index);
    const { outcome } = this;
    for (const offer of this.offers) {
      const { cell, payload, message } = offer;
      const isTaken =
        outcome !== undefined &&
        (outcome.filledCell === 0 ? payload !== 0 && payload === outcome.payload : cell === outcome.filledCell);
      if (isTaken) this.taken = offer;
      if (cell !== 0) releaseCell(member, cell);
      offer.cell = 0;
      offer.payload = 0;
      if (isTaken) {
        message?.delivered();
      } else if (payload !== 0) {
        member.arena.store(ownerAddress(payload), member.self);
        message?.recall(payload);
      }
    }
    if (unit === 0) return this.taken;
    // The ticket becomes an ordinary draft, which recovery frees if the stack overflows here.
    member.arena.store(ownerAddress(unit), member.self);
    this.unit = 0;
    member.heap.free(unit);
    return this.taken;
  }

  /** Decodes the message that a sender put in `offer`, which `close` returned. */
  receive(offer: Offer): unknown {
    return openPayload(offer.channel.directory, (this.outcome as Outcome).payload);
  }
}
