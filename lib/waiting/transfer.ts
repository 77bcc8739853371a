/** The arms that send or receive a message. `peers` is set only on a rendezvous; see rendezvous.ts. */
import { BLOCKED, BUSY, type Channel, DISCONNECTED, SENT, type Sink } from "../channels/channel.js";
import { Message } from "../channels/message.js";
import { Offer } from "../channels/offer.js";
import type { RendezvousChannel } from "../channels/rendezvous.js";
import { opposite } from "../protocols/header.js";
import { Arm, type ArmOwner, type Party } from "./arm.js";
import type { Endpoint } from "./endpoint.js";
import { type PartyArm, mayOvertake, pairWithinThread, sameThreadPeer, postOffers } from "./rendezvous.js";
import { Status, WaitQueue } from "./wait-queue.js";

export abstract class TransferArm extends Arm implements PartyArm {
  declare readonly endpoint: Endpoint;
  declare readonly waitQueue: WaitQueue;
  readonly peers: WaitQueue | undefined;
  offer: Offer | undefined = undefined;
  protected readonly channel: Channel;
  private isAnnounced = false;

  constructor(endpoint: Endpoint) {
    super(endpoint, endpoint.waitQueue);
    const { channel } = endpoint;
    this.channel = channel;
    this.peers = channel.traits.isRendezvous ? WaitQueue.of(channel, opposite(endpoint.side)) : undefined;
  }

  /** Makes one attempt on the channel. Returns the message, `SENT`, or a `Miss`. */
  protected abstract step(): unknown;

  get acceptsPeers(): boolean {
    return true;
  }

  /** The encoded message to send. Undefined for a receive, a number or a local channel. */
  protected get outgoing(): Message | undefined {
    return undefined;
  }

  override scan(): number {
    return this.endpoint.isGone ? 0 : this.channel.version(this.endpoint.side);
  }

  override parties(): Party[] {
    return [this];
  }

  armFor(peer: ArmOwner | undefined): Arm | undefined {
    return this.acceptsPeers && peer !== this.operation ? this : undefined;
  }

  override get needsThisThread(): boolean {
    return this.channel.isHeldOnlyHere(opposite(this.endpoint.side));
  }

  attempt(): Status {
    const paired = this.peers ? pairWithinThread(this) : Status.Blocked;
    if (paired === Status.Done) return paired;
    const step = this.step();
    if (step === BLOCKED || step === BUSY) return step === BUSY ? Status.Busy : paired;
    if (step === DISCONNECTED) {
      this.ok = false;
      this.cause = this.channel.causeFor(this.endpoint.side);
    } else if (step !== SENT) {
      this.value = step;
    }
    return Status.Done;
  }

  override attemptInOrder(): Status {
    const { first, front } = this.waitQueue;
    if (front && front !== this) return mayOvertake(this) ? pairWithinThread(this) : this.waitQueue.statusBehindFront;
    const isBehindBatch = !front && first !== undefined && first !== this && !this.operation.isSynchronous;
    return isBehindBatch && !this.channel.isDisconnected ? Status.Blocked : this.attempt();
  }

  looksReady(): boolean {
    return this.hasPeer || this.channel.looksReady(this.endpoint.side);
  }

  /** Whether an operation of this thread waits on the other side of a rendezvous. */
  protected get hasPeer(): boolean {
    return sameThreadPeer(this.peers, this.operation) !== undefined;
  }

  override notify(): void {
    this.waitQueue.notify();
    this.peers?.notify();
  }

  override enter(): void {
    const { endpoint, peers } = this;
    endpoint.use();
    super.enter();
    if (!peers) return;
    peers.notify();
    if (!endpoint.isLocal && this.acceptsPeers)
      this.offer = new Offer(this.channel as RendezvousChannel, this.outgoing);
  }

  override announce(): void {
    if (!this.hasEntered) return;
    this.channel.countWaiter(this.endpoint.slot, this.endpoint.side, 1);
    this.isAnnounced = true;
  }

  override stay(): boolean {
    return !this.offer || postOffers(this.operation, this.offer);
  }

  override leave(): void {
    if (this.isQueued) this.waitQueue.leave(this);
    this.peers?.notify();
  }

  override exit(): void {
    if (this.isAnnounced) this.channel.countWaiter(this.endpoint.slot, this.endpoint.side, -1);
    this.isAnnounced = false;
    super.exit();
    this.endpoint.release();
  }

  override result(): unknown {
    if (this.ok) return this.takeValue();
    throw this.annotate(this.endpoint.disconnectedError(this.cause));
  }
}

export class SendArm extends TransferArm {
  declare protected readonly channel: Sink;
  /** The value as the channel packed it. */
  message: unknown;
  /** The value as the caller gave it, for the `value` field of an error. */
  unsent: unknown;

  constructor(endpoint: Endpoint, value: unknown, message: unknown) {
    super(endpoint);
    this.unsent = value;
    this.message = message;
  }

  /**
   * On a rendezvous, a plain send posts an offer and lets a receiver accept it, so that no message goes to a receiver
   * that has just died. A select or a try call needs its answer now, so it fills a receiver's offer.
   */
  protected step(): unknown {
    const { channel, operation } = this;
    if (!this.peers || operation.isSelect || operation.isPolling) return channel.send(this.message);
    return channel.isDisconnected ? DISCONNECTED : BLOCKED;
  }

  protected override get outgoing(): Message | undefined {
    return this.message instanceof Message ? this.message : undefined;
  }

  /** Once the offer is posted, a receiver on another thread has to act, not this arm. */
  override looksReady(): boolean {
    return this.offer?.cell ? this.hasPeer || this.channel.isDisconnected : super.looksReady();
  }

  override enter(): void {
    super.enter();
    this.outgoing?.setReserved(true);
  }

  override exit(): void {
    this.outgoing?.setReserved(false);
    this.message = undefined;
    this.offer = undefined;
    super.exit();
  }

  override won(): void {
    if (this.ok) this.unsent = undefined;
  }

  /** A pending send continues when its handle is closed. */
  override interrupt(): void {
    if (this.endpoint.isGone) super.interrupt();
  }

  override annotate<E extends Error>(error: E): E {
    return Object.assign(error, { value: this.unsent });
  }
}
