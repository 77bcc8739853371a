/** A shared channel with no room: a message passes straight from one waiting operation to another. See ticket.ts. */
import { Side, opposite, topicOf } from "../shared/header.js";
import { type Offer, type Ticket, fillOffer, findOffer, takeOffer } from "../shared/ticket.js";
import { wakeOthers } from "../shared/waiters.js";
import { BLOCKED, DISCONNECTED, type Payload, SENT, type SendStep, Urge } from "./channel.js";
import type { Endpoint } from "./endpoint.js";
import { Message, openParcel } from "./message.js";
import { SharedChannel } from "./shared-channel.js";

export class RendezvousChannel extends SharedChannel {
  get length(): number {
    return 0;
  }

  /** Every message crosses in a parcel, so a number has no shorter form here. */
  override pack(value: unknown, sender: Endpoint): Payload {
    return Message.pack(value, this.site, sender);
  }

  send(payload: Payload, urge: Urge): SendStep {
    if (this.isDisconnected) return DISCONNECTED;
    // A send that can wait lets a receiver come and take its message, so that none goes to one that has just died.
    if (urge === Urge.Wait) return BLOCKED;
    let offer = this.offerFor(Side.Send, urge);
    if (!offer) return BLOCKED;
    const message = payload as Message;
    const shipment = message.ship();
    for (; offer; offer = this.offerFor(Side.Send, urge)) {
      if (!fillOffer(this.tenant, this.unit, offer, shipment.parcel)) continue;
      message.delivered(shipment);
      return SENT;
    }
    message.recall(shipment);
    return BLOCKED;
  }

  recv(urge: Urge): unknown {
    if (this.isDisconnected) return DISCONNECTED;
    for (let offer; (offer = this.offerFor(Side.Recv, urge));) {
      if (takeOffer(this.tenant, this.unit, offer)) return openParcel(this.site, offer.parcel);
    }
    return BLOCKED;
  }

  looksReady(side: Side): boolean {
    return this.isDisconnected || this.offerFor(side, Urge.Wait) !== undefined;
  }

  /** Posts an offer in the slot of a handle of `side`, and tells the other side. */
  post(ticket: Ticket, side: Side, slot: number, parcel: number): void {
    ticket.post(slot, parcel);
    wakeOthers(this.tenant, this.unit, topicOf(opposite(side)));
  }

  /** Senders need no turns: their offers are taken oldest first. */
  private offerFor(side: Side, urge: Urge): Offer | undefined {
    const offer = findOffer(this.tenant, this.unit, opposite(side));
    return offer && side === Side.Recv && this.defers(side, urge) ? undefined : offer;
  }
}
