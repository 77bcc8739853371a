/**
 * A shared channel of capacity 0: a message passes straight from one waiting operation to another. See
 * protocols/ticket.ts.
 */
import { Side, opposite } from "../protocols/header.js";
import { forEachOffer, oldestOffer } from "../protocols/offers.js";
import { fillOffer, takeOffer } from "../protocols/ticket.js";
import { NOBODY, nextWaiter, wakeOne } from "../protocols/waiters.js";
import { BLOCKED, BUSY, DISCONNECTED, type Rendezvous, SENT, type SendStep } from "./channel.js";
import { type Message, openPayload } from "./message.js";
import { SharedChannel } from "./shared.js";
import { SharedWaking } from "./waking.js";

class RendezvousWaking extends SharedWaking {
  /** Senders do not compete, because their offers are accepted oldest first. */
  override hasRivals(side: Side): boolean {
    return side === Side.Recv && super.hasRivals(side);
  }

  /** Gives priority to a receiver on another thread, if one is waiting. */
  passPriority(): void {
    if (this.hasRivals(Side.Recv)) this.priority(Side.Recv).pass();
  }

  /** For each offer to send, wakes a receiver on another thread than the one that posted it. */
  protected override wakeRival(): void {
    forEachOffer(this.member, this.unit, Side.Send, ({ thread }) => wakeOne(this.member, this.unit, Side.Recv, thread));
  }
}

export class RendezvousChannel extends SharedChannel implements Rendezvous {
  readonly waking: RendezvousWaking = new RendezvousWaking(this);
  /** Whether another thread may have a handle. Until then nobody could accept an offer, so none is posted. */
  isExposed = false;
  /** Whether the last message that this thread received here was also sent by this thread. */
  private hasHandedOver = false;

  get length(): number {
    return 0;
  }

  override expose(): void {
    if (!this.isExposed) this.notifyAll();
    this.isExposed = true;
  }

  /** Every message crosses in a payload, so a number or a row has no shorter form here. */
  override pack(value: unknown): unknown {
    return this.encode(this.rows ? this.checkRow(this.rows, value) : value);
  }

  /** Fills the oldest offer to receive. */
  send(packed: unknown): SendStep {
    const { member, unit } = this;
    const message = packed as Message;
    if (this.isDisconnected) return DISCONNECTED;
    let offer = oldestOffer(member, unit, Side.Recv);
    // A receiver may be waiting with no memory for an offer. Writing the payload then throws the right error.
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
    for (let offer = oldestOffer(member, unit, Side.Send); offer; offer = oldestOffer(member, unit, Side.Send)) {
      if (this.waking.shouldDefer(Side.Recv)) return BUSY;
      if (!takeOffer(member, unit, offer)) continue;
      this.hasHandedOver = false;
      return openPayload(this.directory, offer.payload);
    }
    return BLOCKED;
  }

  /**
   * Two operations of this thread could always be paired before another thread's offer is seen. So after each such
   * pairing, other threads go first.
   */
  mayHandOver(): boolean {
    return (
      !this.waking.shouldDefer(Side.Recv) &&
      !(this.hasHandedOver && this.isHeldElsewhere(Side.Send) && this.looksReady(Side.Recv))
    );
  }

  handOver(message: unknown): unknown {
    this.hasHandedOver = true;
    this.waking.passPriority();
    return (message as Message).handOver();
  }

  override looksReady(side: Side): boolean {
    return this.isDisconnected || oldestOffer(this.member, this.unit, opposite(side)) !== undefined;
  }

  /** Spins only if no operation of this thread is waiting on the channel. */
  override spin(side: Side): boolean {
    return this.waking.watched === 0 && this.spinOnPeer(side);
  }
}
