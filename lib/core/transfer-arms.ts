/** The arms that move a message. */
import type { Cause } from "../shared/cause.js";
import { opposite, topicOf } from "../shared/header.js";
import type { Outcome, Ticket } from "../shared/ticket.js";
import { Arm } from "./arm.js";
import { BLOCKED, type Channel, DISCONNECTED, type Payload, type Urge } from "./channel.js";
import { type Endpoint, State } from "./endpoint.js";
import { type Line, type Waiter } from "./line.js";
import { Message, type Shipment, openParcel } from "./message.js";
import { Place } from "./place.js";
import { RendezvousChannel } from "./rendezvous-channel.js";

/** On a rendezvous, peers on this thread and on others get the first chance by turns. */
let nearFirst = false;

abstract class TransferArm extends Arm {
  declare readonly endpoint: Endpoint;
  /** Why the channel was cut off, if the arm ended by that. */
  cause: Cause | undefined = undefined;
  protected readonly channel: Channel;
  protected isOffered = false;

  constructor(endpoint: Endpoint) {
    super(endpoint);
    this.channel = endpoint.channel;
  }

  override get home(): Line {
    return this.channel.lines[topicOf(this.endpoint.side)];
  }

  /** Gives the message or `SENT`, `BLOCKED` or `DISCONNECTED`. */
  protected abstract step(urge: Urge): unknown;

  /** The parcel to offer, or 0 for an offer to receive. */
  protected abstract prepareOffer(): number;

  /** Passes the message to or from `peer`. */
  protected abstract meet(peer: TransferArm): void;

  attempt(urge: Urge): boolean {
    const isRendezvous = this.channel.capacity === 0;
    if (isRendezvous && (nearFirst = !nearFirst) && this.pair()) return true;
    const step = this.step(urge);
    if (step === BLOCKED) return isRendezvous && this.pair();
    if (step === DISCONNECTED) {
      this.ok = false;
      this.cause = this.channel.causeFor(this.endpoint.side);
    } else {
      this.value = step;
      this.peers.schedule();
    }
    return true;
  }

  override attemptFirst(urge: Urge): boolean {
    const { first } = this.home;
    if (this.isNext(first)) return this.attempt(urge);
    // A select that waits on both sides of a rendezvous cannot pair with itself, so it does not hold this arm up.
    const peer = this.peers.first;
    return (
      this.channel.capacity === 0 &&
      first instanceof Arm &&
      peer instanceof Arm &&
      first.operation === peer.operation &&
      this.pair()
    );
  }

  protected isNext(first: Waiter | undefined): boolean {
    return first === undefined;
  }

  looksReady(): boolean {
    return (
      (this.channel.capacity === 0 && this.nearPeer() !== undefined) || this.channel.looksReady(this.endpoint.side)
    );
  }

  override enter(): void {
    this.joinLine();
    this.endpoint.use();
    this.channel.countWaiter(this.endpoint.slot, this.endpoint.side, 1);
  }

  protected joinLine(): void {
    this.home.add(this);
  }

  override exit(): void {
    this.channel.countWaiter(this.endpoint.slot, this.endpoint.side, -1);
    this.endpoint.unuse();
  }

  override stay(): void {
    const { channel, operation } = this;
    if (this.isOffered || !(channel instanceof RendezvousChannel)) return;
    try {
      const ticket = operation.ticketFor(channel.site);
      if (!ticket) return;
      channel.post(ticket, this.endpoint.side, this.endpoint.slot, this.prepareOffer());
      this.isOffered = true;
    } catch (error) {
      operation.cancel(error);
    }
  }

  override result(): unknown {
    if (this.ok) return this.value;
    throw this.annotate(this.endpoint.disconnectedError(this.cause));
  }

  private get peers(): Line {
    return this.channel.lines[topicOf(opposite(this.endpoint.side))];
  }

  /** The first operation of this thread that waits on the other side, other than this arm's own. */
  private nearPeer(): TransferArm | undefined {
    let peer = this.peers.first;
    while (peer instanceof TransferArm && peer.operation === this.operation) peer = peer.next;
    return peer instanceof TransferArm ? peer : undefined;
  }

  /** Meets a waiting operation of this thread, with no shared memory in between. */
  private pair(): boolean {
    for (let peer; (peer = this.nearPeer()) && !this.channel.isDisconnected;) {
      if (!peer.operation.withdraw()) continue;
      this.meet(peer);
      peer.operation.finish(peer);
      return true;
    }
    return false;
  }
}

export class SendArm extends TransferArm {
  payload: Payload;
  private readonly unsent: unknown;
  /** The place of the batch that it belongs to. */
  private readonly place: Waiter | undefined;
  private shipment: Shipment | undefined = undefined;

  constructor(endpoint: Endpoint, value: unknown, payload: Payload, place?: Waiter) {
    super(endpoint);
    this.unsent = value;
    this.payload = payload;
    this.place = place;
  }

  protected step(urge: Urge): unknown {
    const step = this.channel.send(this.payload, urge);
    return step === BLOCKED || step === DISCONNECTED ? step : undefined;
  }

  protected meet(peer: TransferArm): void {
    peer.value = this.channel.handOver(this.payload);
  }

  protected override isNext(first: Waiter | undefined): boolean {
    return first === undefined || first === this.place || (this.operation.isSynchronous && first instanceof Place);
  }

  /** Once it has made its offer, it is for a receiver to act. */
  override looksReady(): boolean {
    return this.isOffered ? this.channel.isDisconnected : super.looksReady();
  }

  protected override joinLine(): void {
    const own = this.place?.line ? this.place : undefined;
    this.home.add(this, this.operation.isSynchronous ? Place.firstIn(this.home) : own);
  }

  override enter(): void {
    super.enter();
    if (this.payload instanceof Message) for (const endpoint of this.payload.cargo) endpoint.reserve();
  }

  override exit(): void {
    if (this.payload instanceof Message) for (const endpoint of this.payload.cargo) endpoint.unreserve();
    super.exit();
  }

  protected prepareOffer(): number {
    this.shipment = (this.payload as Message).ship();
    return this.shipment.parcel;
  }

  override retract(ticket: Ticket, outcome: Outcome | undefined): boolean {
    const { shipment } = this;
    if (!shipment) return false;
    const taken = outcome?.parcel === shipment.parcel;
    ticket.unpost(this.endpoint.slot, taken ? 0 : shipment.parcel);
    this.shipment = undefined;
    this.isOffered = false;
    if (taken) (this.payload as Message).delivered(shipment);
    else (this.payload as Message).recall(shipment);
    return taken;
  }

  override annotate<E extends Error>(error: E): E {
    return Object.assign(error, { value: this.unsent });
  }
}

export class RecvArm extends TransferArm {
  protected step(urge: Urge): unknown {
    return this.channel.recv(urge);
  }

  protected meet(peer: TransferArm): void {
    this.value = this.channel.handOver((peer as SendArm).payload);
  }

  protected prepareOffer(): number {
    return 0;
  }

  override retract(ticket: Ticket, outcome: Outcome | undefined): boolean {
    if (!this.isOffered) return false;
    this.isOffered = false;
    ticket.unpost(this.endpoint.slot, 0);
    if (outcome?.filledSlot !== this.endpoint.slot) return false;
    this.value = openParcel((this.channel as RendezvousChannel).site, outcome.parcel);
    return true;
  }

  override won(): void {
    if (this.ok && this.channel.once) this.endpoint.close(undefined, State.Used);
  }

  override result(): unknown {
    if (this.channel.once) this.endpoint.close(undefined, State.Used);
    return super.result();
  }
}
