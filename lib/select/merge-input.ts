/**
 * One receiver of a merge. An input that is empty waits in its channel's wait queue on behalf of all the merge's
 * receives, and stays there between them. It never takes a message by itself: it only tells the merge to look again.
 */
import { BLOCKED, BUSY, DISCONNECTED } from "../channels/channel.js";
import { Offer } from "../channels/offer.js";
import type { RendezvousChannel } from "../channels/rendezvous.js";
import { Side } from "../protocols/header.js";
import type { Arm, ArmOwner, Party } from "../waiting/arm.js";
import type { EndpointWaiter } from "../waiting/endpoint.js";
import { RecvArm, type RecvEndpoint } from "../waiting/receiver.js";
import { sameThreadPeer } from "../waiting/rendezvous.js";
import { schedule } from "../waiting/schedule.js";
import { Status, WaitQueue, type Waiter } from "../waiting/wait-queue.js";
import type { Rotating } from "./rotation.js";

/** A receive on a merge, as an input sees it. */
export interface InputArm extends Arm {
  /** The input whose message or error the arm has. */
  input: MergeInput | undefined;
  /** Whether a sender on a rendezvous may complete the arm. */
  readonly acceptsPeers: boolean;
}

/** A merge, as its inputs see it. See merged-source.ts for the members. */
export interface InputOwner {
  readonly front: InputArm | undefined;
  readonly woken: Set<MergeInput>;
  readonly offering: Set<MergeInput>;
  lookAt(input: MergeInput): void;
  end(input: MergeInput): void;
  drop(input: MergeInput): void;
  recoverFromOverflow(): void;
}

/**
 * While no receive waits, an input is found empty this many times before it joins the wait queue. Joining costs its
 * sender a wake-up, which is wasted on an input that is only empty for a moment.
 */
const MISSES_TO_JOIN = 4;

export class MergeInput implements Party, EndpointWaiter, Rotating {
  readonly endpoint: RecvEndpoint;
  readonly waitQueue: WaitQueue;
  readonly peers: WaitQueue | undefined;
  readonly offer: Offer | undefined;
  readonly weight: number;
  readonly isSynchronous = false;
  readonly rank = 0;
  readonly pollMs = 0;
  position = 0;
  isQueued = false;
  isIdle = false;
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  older: EndpointWaiter | undefined = undefined;
  newer: EndpointWaiter | undefined = undefined;

  private readonly merge: InputOwner;
  private misses = 0;
  /**
   * The input's `order` when it took its place in the wait queue. The waiters behind it began to wait there no sooner.
   */
  private placedAt = 0;
  /** False from joining the wait queue until the channel has been asked for a wake-up. */
  private isWatching = false;
  /** How many receives the channel counts as waiting on this input. */
  private counted = 0;

  constructor(merge: InputOwner, endpoint: RecvEndpoint, weight: number) {
    const { channel } = endpoint;
    this.merge = merge;
    this.endpoint = endpoint;
    this.waitQueue = endpoint.waitQueue;
    this.peers = channel.traits.isRendezvous ? WaitQueue.of(channel, Side.Send) : undefined;
    this.offer = this.peers && !endpoint.isLocal ? new Offer(channel as RendezvousChannel, undefined) : undefined;
    this.weight = weight;
  }

  // What the merge asks of the input.

  /** Whether the channel is disconnected, and nothing is left to deliver or to report. */
  get hasEnded(): boolean {
    const { channel, failure } = this.endpoint;
    return channel.isDisconnected && channel.length === 0 && !failure && !channel.causeFor(Side.Recv);
  }

  /** Whether `receive` is worth an attempt for `operation`. */
  looksReady(operation: ArmOwner | undefined): boolean {
    return this.endpoint.looksReady() || (this.peers !== undefined && !!sameThreadPeer(this.peers, operation));
  }

  /** Whether no receive of this thread on the channel comes before one of the given `order`. */
  isFirstFor(order: number): boolean {
    const { first } = this.waitQueue;
    return first === undefined || (first === this && !this.lastOlderThan(order));
  }

  /** Makes one attempt, and returns a message or a `Miss`. A rendezvous needs an `arm`, and is `BUSY` without one. */
  receive(arm: Arm | undefined): unknown {
    if (this.endpoint.failure) return this.endpoint.receive();
    const isFirst = this.isFirstFor(arm ? arm.order : Infinity);
    if (!this.peers) {
      if (isFirst) return this.endpoint.receive();
      return this.waitQueue.statusBehindFront === Status.Busy ? BUSY : BLOCKED;
    }
    if (!arm) return this.looksReady(undefined) ? BUSY : BLOCKED;
    const attempt = new RecvArm(this.endpoint);
    attempt.operation = arm.operation;
    const status = isFirst ? attempt.attempt() : attempt.attemptInOrder();
    if (status !== Status.Done) return status === Status.Busy ? BUSY : BLOCKED;
    return attempt.ok ? attempt.value : DISCONNECTED;
  }

  /** Called when the input had nothing to give. Returns true if it will be notified of the next change. */
  missed(): boolean {
    const { waitQueue, peers } = this;
    // A select that waits on both sides can be paired with a receive behind it, but only by an attempt of its own.
    const waitingSender = sameThreadPeer(peers, this.operation);
    if (waitingSender && this.merge.front && waitQueue.first !== this) schedule(waitingSender.waitQueue);
    if (this.isQueued) {
      if (waitQueue.first === this && !this.isFirstFor(this.order)) schedule(waitQueue);
      // A queue that is due may have used up its wake-up, and not have asked for the next.
      return !waitQueue.isDue && !waitingSender;
    }
    this.misses++;
    if (this.misses < MISSES_TO_JOIN && !this.merge.front) return false;
    this.isWatching = false;
    this.placedAt = this.merge.front?.order ?? 0;
    schedule(waitQueue);
    waitQueue.add(this);
    return false;
  }

  /** Called when the input has given a message. It keeps its place in the wait queue for the merge's other receives. */
  delivered(): void {
    this.misses = 0;
    if (!this.isQueued) return;
    schedule(this.waitQueue);
    this.waitQueue.leave(this, true);
    this.isIdle = false;
  }

  /** Makes the channel count `waiters` receives as waiting on this input. */
  count(waiters: number): void {
    const { channel, slot } = this.endpoint;
    while (this.counted !== waiters) {
      const change = waiters > this.counted ? 1 : -1;
      channel.countWaiter(slot, Side.Recv, change);
      this.counted += change;
    }
  }

  /** Undoes all that the input has told its channel. Its offer must not be posted. */
  detach(): void {
    if (this.isQueued) this.waitQueue.leave(this);
    this.count(0);
  }

  // As a waiter in the channel's wait queue.

  /** The input has the place of the merge's first receive. */
  get order(): number {
    return this.merge.front?.order ?? Infinity;
  }

  notified(): void {
    this.merge.lookAt(this);
  }

  serve(): Status {
    const { merge, waitQueue } = this;
    const { front } = merge;
    if (!front) {
      // The channel's other receivers must not wait for a merge on which nobody receives.
      if (!this.isWatching && !this.next && !this.looksReady(undefined)) return Status.Blocked;
      merge.lookAt(this);
      waitQueue.leave(this);
      return Status.Done;
    }
    const older = this.lastOlderThan(front.order);
    if (older) {
      waitQueue.moveBehind(this, older);
      this.placedAt = front.order;
    } else if (this.looksReady(front.operation)) {
      merge.woken.add(this);
      merge.lookAt(this);
    }
    return Status.Blocked;
  }

  stay(): boolean {
    this.isWatching = true;
    if (!this.offer?.channel.isExposed) return true;
    this.merge.offering.add(this);
    // The merge's first receive posts the offers of all the inputs together.
    this.merge.front?.waitQueue?.notify();
    return true;
  }

  /** The last waiter behind this one that comes before a receive of the given `order`. */
  private lastOlderThan(order: number): Waiter | undefined {
    let found: Waiter | undefined;
    for (let waiter = this.next; waiter; waiter = waiter.next) {
      if (waiter.order < order) found = waiter;
      // Waiters other than inputs are in order. An input keeps its place while its own order rises.
      else if (!(waiter instanceof MergeInput) || waiter.placedAt >= order) break;
    }
    return found;
  }

  // As a party to a rendezvous.

  get operation(): ArmOwner | undefined {
    return this.merge.front?.operation;
  }

  /** The first receive that accepts peers, unless it is the sender's own select. */
  armFor(sender: ArmOwner | undefined): Arm | undefined {
    let arm = this.merge.front;
    while (arm && (arm.operation === sender || !arm.acceptsPeers)) arm = arm.next as InputArm | undefined;
    return arm && !this.lastOlderThan(arm.order) ? arm : undefined;
  }

  matched(arm: Arm): void {
    (arm as InputArm).input = this;
  }

  // As a waiter on the endpoint.

  interrupt(): void {
    this.merge.end(this);
  }

  drop(): void {
    this.waitQueue.unlink(this);
    this.merge.drop(this);
  }

  recoverFromOverflow(): void {
    this.isIdle = false;
    this.merge.recoverFromOverflow();
    this.merge.lookAt(this);
  }
}
