/** The arms that move a message. */
import { BLOCKED, BUSY, type Channel, DISCONNECTED, SENT } from "../channels/channel.js";
import { Message } from "../channels/message.js";
import { Offer } from "../channels/offer.js";
import type { RendezvousChannel } from "../channels/rendezvous.js";
import type { Cause } from "../protocols/cause.js";
import { opposite } from "../protocols/header.js";
import { Arm } from "./arm.js";
import type { Endpoint } from "./endpoint.js";
import { WaitQueue, Status, type Waiter } from "./wait-queue.js";

export abstract class TransferArm extends Arm {
  declare readonly endpoint: Endpoint;
  declare readonly waitQueue: WaitQueue;
  /** Why the channel was cut off, if the arm ended by that. */
  cause: Cause | undefined = undefined;
  protected readonly channel: Channel;
  /** On a rendezvous: the line of the other side, whose waiters it can meet with no shared memory in between. */
  private readonly peers: WaitQueue | undefined;
  private isAnnounced = false;

  constructor(endpoint: Endpoint) {
    super(endpoint, endpoint.waitQueue);
    const channel = (this.channel = endpoint.channel);
    this.peers = channel.capacity === 0 ? WaitQueue.of(channel, opposite(endpoint.side)) : undefined;
  }

  /** Gives the message or `SENT`, or a `Miss`. */
  protected abstract step(): unknown;

  override get version(): number {
    return this.channel.version(this.endpoint.side);
  }

  override get needsThisThread(): boolean {
    return this.channel.isHeldOnlyHere(opposite(this.endpoint.side));
  }

  attempt(): Status {
    const met = this.meet();
    if (met === Status.Done) return met;
    const step = this.step();
    if (step === BLOCKED || step === BUSY) return step === BUSY ? Status.Busy : met;
    if (step === DISCONNECTED) {
      this.ok = false;
      this.cause = this.channel.causeFor(this.endpoint.side);
    } else if (step !== SENT) {
      this.value = step;
    }
    return Status.Done;
  }

  override attemptInOrder(): Status {
    const { first, front, last, status } = this.waitQueue;
    const { isSynchronous } = this.operation;
    if (front === this || (front === undefined && (first === undefined || first === this || isSynchronous)))
      return this.attempt();
    if (front === undefined) return this.channel.isDisconnected ? this.attempt() : Status.Blocked;
    // A select that waits on both sides of a rendezvous cannot meet itself, so it does not hold this arm up.
    const ahead = operationOf(front);
    const passes = ahead === operationOf(this.peers?.front) && (isSynchronous || ahead === operationOf(last));
    return passes ? this.meet() : status;
  }

  looksReady(): boolean {
    return this.nearPeer() !== undefined || this.channel.looksReady(this.endpoint.side);
  }

  override notify(): void {
    this.waitQueue.notify();
    this.peers?.notify();
  }

  override enter(): void {
    this.endpoint.use();
    super.enter();
    const { channel } = this;
    if (this.peers && !channel.isLocal) this.offer = new Offer(channel as RendezvousChannel, this.outgoing);
  }

  /** The message, if it is one for shared memory to carry. */
  protected get outgoing(): Message | undefined {
    return undefined;
  }

  override announce(): void {
    if (!this.hasEntered) return;
    this.channel.countWaiter(this.endpoint.slot, this.endpoint.side, 1);
    this.isAnnounced = true;
  }

  override leave(): void {
    super.leave();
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

  /** The first arm of this thread that waits on the other side of a rendezvous, other than this operation's own. */
  protected nearPeer(): TransferArm | undefined {
    const { peers } = this;
    let peer = peers?.front;
    while (peers && peer && operationOf(peer) === this.operation) peer = peers.from(peer.next);
    return peer as TransferArm | undefined;
  }

  /** Passes the message to or from such an arm, and finishes that one. */
  private meet(): Status {
    const { channel } = this;
    for (let peer; (peer = this.nearPeer()) && !channel.isDisconnected;) {
      if (!channel.mayHandOver()) return Status.Busy;
      const { waitQueue, operation } = peer;
      if (!operation.withdraw()) continue;
      // Should it go on waiting after all, this has it offer again.
      waitQueue.notify();
      const [sender, receiver] = this instanceof SendArm ? [this, peer] : [peer as SendArm, this];
      try {
        const value = channel.handOver(sender.message);
        if (value === BUSY) return Status.Busy;
        receiver.value = value;
      } catch (error) {
        if (sender !== peer) throw error;
        operation.cancel(() => error);
        continue;
      }
      operation.finish(peer);
      return Status.Done;
    }
    return Status.Blocked;
  }
}

const operationOf = (waiter: Waiter | undefined): unknown => (waiter as Arm | undefined)?.operation;

export class SendArm extends TransferArm {
  /** As the channel packed it, and as the caller gave it. */
  message: unknown;
  unsent: unknown;

  constructor(endpoint: Endpoint, value: unknown, message: unknown) {
    super(endpoint);
    this.unsent = value;
    this.message = message;
  }

  /**
   * A lone send that can wait lets a receiver come and take its offer, so that no message goes to one that has just
   * died. Any other has to know now.
   */
  protected step(): unknown {
    const { channel, operation } = this;
    if (channel.capacity !== 0 || operation.isSelect || operation.isPolling) return channel.send(this.message);
    return channel.isDisconnected ? DISCONNECTED : BLOCKED;
  }

  protected override get outgoing(): Message | undefined {
    return this.message instanceof Message ? this.message : undefined;
  }

  /** Once it has made its offer, it is for a receiver on another thread to act. */
  override looksReady(): boolean {
    return this.offer?.cell ? this.nearPeer() !== undefined || this.channel.isDisconnected : super.looksReady();
  }

  override enter(): void {
    super.enter();
    this.outgoing?.setReserved(true);
  }

  override exit(): void {
    this.outgoing?.setReserved(false);
    this.message = this.offer = undefined;
    super.exit();
  }

  override won(): void {
    if (this.ok) this.unsent = undefined;
  }

  /** Only a receive can be cut off by its own handle's closing. */
  override interrupt(): void {
    if (this.endpoint.isGone) super.interrupt();
  }

  override annotate<E extends Error>(error: E): E {
    return Object.assign(error, { value: this.unsent });
  }
}
