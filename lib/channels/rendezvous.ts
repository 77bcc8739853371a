/** A shared channel with no room: a message passes straight from one waiting operation to another. See ticket.ts. */
import { Side, opposite } from "../protocols/header.js";
import { forEachOffer, oldestOffer } from "../protocols/offers.js";
import { fillOffer, takeOffer } from "../protocols/ticket.js";
import { NOBODY, nextWaiter, wakeOne } from "../protocols/waiters.js";
import { BLOCKED, BUSY, DISCONNECTED, SENT, type SendStep } from "./channel.js";
import { Message, openPayload } from "./message.js";
import { SharedChannel } from "./shared.js";

export class RendezvousChannel extends SharedChannel {
  /** Until it is, no other thread could take up an offer, so none is posted. */
  isExposed = false;
  /** The last message that this thread received here came from this thread. */
  private hasHandedOver = false;

  get length(): number {
    return 0;
  }

  override expose(): void {
    if (!this.isExposed) this.notifyAll();
    this.isExposed = true;
  }

  /** Every message crosses in a payload, so a number has no shorter form here. */
  override pack(value: unknown): unknown {
    return Message.encode(value, this, this.directory).checkAttachments();
  }

  /** Fills the oldest offer to receive. */
  send(packed: unknown): SendStep {
    const { member, unit } = this;
    const message = packed as Message;
    if (this.isDisconnected) return DISCONNECTED;
    let offer = oldestOffer(member, unit, Side.Recv);
    // A receiver may be waiting with no memory for an offer. Then writing the payload fails, which tells the truth.
    if (!offer && nextWaiter(member, unit, Side.Recv, NOBODY) === NOBODY) return BLOCKED;
    const payload = message.toPayload();
    if (payload === 0) return BUSY;
    while (offer && !fillOffer(member, unit, offer, payload)) offer = oldestOffer(member, unit, Side.Recv);
    if (offer) message.delivered();
    else message.recall(payload);
    return offer ? SENT : BLOCKED;
  }

  /** Takes the oldest offer to send. */
  recv(): unknown {
    const { member, unit } = this;
    if (this.isDisconnected) return DISCONNECTED;
    for (let offer; (offer = oldestOffer(member, unit, Side.Send));) {
      if (this.defers()) return BUSY;
      if (!takeOffer(member, unit, offer)) continue;
      this.hasHandedOver = false;
      return openPayload(this.directory, offer.payload);
    }
    return BLOCKED;
  }

  /** This thread's operations would always meet each other first, so each such meeting gives the others a turn. */
  override mayHandOver(): boolean {
    return !this.defers() && !(this.hasHandedOver && this.isHeldElsewhere(Side.Send) && this.looksReady(Side.Recv));
  }

  override handOver(message: unknown): unknown {
    this.hasHandedOver = true;
    if (this.hasRivals(Side.Recv)) this.priority(Side.Recv).pass();
    return (message as Message).handOver();
  }

  looksReady(side: Side): boolean {
    return this.isDisconnected || oldestOffer(this.member, this.unit, opposite(side)) !== undefined;
  }

  /** There is no need if a send of this thread is waiting. */
  override spin(side: Side): boolean {
    return this.watched === 0 && this.spinOnPeer(side);
  }

  /** Senders do not race: their offers are taken oldest first. */
  protected override hasRivals(side: Side): boolean {
    return side === Side.Recv && super.hasRivals(side);
  }

  /** A thread cannot take its own offer. */
  protected relay(): void {
    forEachOffer(this.member, this.unit, Side.Send, ({ thread }) => wakeOne(this.member, this.unit, Side.Recv, thread));
  }

  private defers(): boolean {
    return this.hasRivals(Side.Recv) && this.priority(Side.Recv).shouldDefer();
  }
}
