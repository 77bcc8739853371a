import type { Offer } from "../channels/offer.js";
import type { Cause } from "../protocols/cause.js";
import type { Endpoint, EndpointWaiter } from "./endpoint.js";
import type { Status, WaitQueue, Waiter } from "./wait-queue.js";

/** Makes the error of an operation. It is called when the result is read, so that the error has the caller's stack. */
export type Failure = () => unknown;

/** The rendezvous offers of an operation, while other threads can accept them. See rendezvous.ts. */
export interface PostedOffers {
  /**
   * Attempts `arm` on behalf of `Arm.serve`. It withdraws the offers before the attempt, and posts them again after.
   */
  serve(arm: Arm): Status;
  /** Withdraws the offers, and finishes the operation if a peer had accepted one. */
  withdraw(): void;
}

/** An operation, as its arms see it. See operation.ts for the members. */
export interface ArmOwner {
  readonly first: Arm | undefined;
  readonly arms: Arm[];
  readonly isDone: boolean;
  readonly isSelect: boolean;
  readonly isSynchronous: boolean;
  readonly isPolling: boolean;
  readonly isOver: boolean;
  offers: PostedOffers | undefined;
  attempt(arm: Arm): Status;
  withdraw(): boolean;
  finish(winner: Arm): void;
  fail(failure: Failure): void;
  cancel(failure: Failure): void;
  drop(): void;
}

/** A waiter that sends or receives, as a peer on a rendezvous sees it: an arm, or an input of a merge. */
export interface Party extends Waiter {
  /** The operation that has the party's place in the queue. */
  readonly operation: ArmOwner | undefined;
  readonly waitQueue: WaitQueue;
  /** The offer that the party posts for other threads while it is at the front of its queue. */
  readonly offer: Offer | undefined;
  /** The packed message, if the party sends. */
  readonly message?: unknown;
  /** The arm that would happen if `peer` completed the party, if any. A peer on another thread is undefined. */
  armFor(peer: ArmOwner | undefined): Arm | undefined;
  /** Called when a peer has completed the party, before `arm` happens. */
  matched?(arm: Arm): void;
}

let lastOrder = 0;

/**
 * An *arm* is one of the things that an operation waits for. An arm *happens* when its send, receive or condition
 * completes, which ends the operation. A select has several arms.
 *
 * An arm that has to wait gets these calls in order: `enter`, `announce`, `await` (if a promise waits for it), `serve`
 * any number of times, `leave` and `exit`. An arm that is ready at once gets only `attemptInOrder`.
 */
export abstract class Arm implements Waiter, EndpointWaiter {
  operation!: ArmOwner;
  /** The operation's next arm. */
  sibling: Arm | undefined = undefined;
  /** The arm's handle and the queue that it waits in. Both are undefined unless it waits for a channel. */
  readonly endpoint: Endpoint | undefined;
  readonly waitQueue: WaitQueue | undefined;
  /** False if the arm happened because its channel was disconnected. */
  ok = true;
  /** The cause of that disconnection, if there was one. */
  cause: Cause | undefined = undefined;
  value: unknown = undefined;
  /** The arm's name or index in a select. */
  key: string | number = 0;
  /** True from `enter` until `exit`. */
  hasEntered = false;
  isQueued = false;
  isIdle = false;
  /** An arm that has not begun to wait comes after all that have. */
  order = Infinity;
  pollMs = 0;
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  older: EndpointWaiter | undefined = undefined;
  newer: EndpointWaiter | undefined = undefined;
  protected isAwaited = false;

  constructor(endpoint: Endpoint | undefined, waitQueue: WaitQueue | undefined) {
    this.endpoint = endpoint;
    this.waitQueue = waitQueue;
  }

  get isSynchronous(): boolean {
    return !this.isIdle && this.operation.isSynchronous;
  }

  get rank(): number {
    return 0;
  }

  /** The time at which a select's timer arm will be ready. `Infinity` for other arms. */
  get dueAt(): number {
    return Infinity;
  }

  /** Whether one attempt shows if the arm is ready. */
  get isSimple(): boolean {
    return !this.endpoint?.channel.traits.isRendezvous;
  }

  /** Every handle that the arm waits on. */
  get endpoints(): Endpoint[] {
    return this.endpoint ? [this.endpoint] : [];
  }

  /** False if the arm's handle is unreferenced, or is on a shared channel and so keeps the thread alive by itself. */
  get letsTimersKeepAlive(): boolean {
    const { endpoint } = this;
    return !endpoint || (endpoint.isLocal && endpoint.isRefed);
  }

  /** Whether this thread holds every handle that could make the arm happen, so that blocking on it would deadlock. */
  get needsThisThread(): boolean {
    return false;
  }

  /** Throws if the arm waits on a local channel, where nothing could happen while its one thread is blocked. */
  checkCanBlock(): void {
    for (const endpoint of this.endpoints) if (endpoint.isLocal && !endpoint.channel.isDisconnected) endpoint.shared();
  }

  /**
   * Returns the sum of `Channel.version` for the arm's channels. The next attempt sees every change up to that version.
   */
  scan(): number {
    return 0;
  }

  /** The parties whose offers the arm's operation may post. */
  parties(): Party[] {
    return [];
  }

  /** Makes the arm happen if it can. The operation has no offers posted during the call. */
  abstract attempt(): Status;

  /** Whether `attempt` may succeed. If this is false, the arm was blocked at some instant during the call. */
  abstract looksReady(): boolean;

  /** Like `attempt`, for an arm that may not be at the front of its queue. It must not overtake earlier waiters. */
  attemptInOrder(): Status {
    return this.attempt();
  }

  /** Schedules this arm's wait queue for a retry. */
  notify(): void {
    this.waitQueue?.notify();
  }

  /** Joins the wait queue and the handle's list of waiters. */
  enter(): void {
    this.hasEntered = true;
    this.isIdle = false;
    lastOrder++;
    this.order = lastOrder;
    if (!this.isQueued) this.waitQueue?.add(this);
    this.endpoint?.addWaiter(this);
  }

  /** Called once it is known that the arm has to wait, so that other threads can count it as a waiter. */
  announce(): void {}

  /** Records that a promise waits for the arm until `exit`. Returns true if the arm waits on a shared channel. */
  await(): boolean {
    const { endpoint } = this;
    if (!this.hasEntered || !endpoint || endpoint.isLocal) return false;
    endpoint.await(1);
    this.isAwaited = true;
    return true;
  }

  serve(): Status {
    const { operation } = this;
    return operation.offers ? operation.offers.serve(this) : operation.attempt(this);
  }

  stay(): boolean {
    return true;
  }

  /** Leaves the wait queue, because the operation is over. */
  leave(): void {
    if (this.isQueued) this.waitQueue?.leave(this);
  }

  /** Undoes the rest of `enter`, `announce` and `await`. */
  exit(): void {
    const { isAwaited } = this;
    this.isAwaited = false;
    if (isAwaited) this.endpoint?.await(-1);
    this.hasEntered = false;
    this.endpoint?.removeWaiter(this);
  }

  /** Called when the arm has happened, while the operation still holds its handles. */
  won(): void {}

  /** Called when the caller learns that the arm's channel is disconnected. */
  reportedDisconnection(): void {}

  /** Returns the caller's result, or throws its error, when the only arm of an operation has happened. */
  result(): unknown {
    return this.takeValue();
  }

  /**
   * Returns the value and clears the field. Otherwise an arm in V8's old generation would get the value promoted too.
   */
  takeValue(): unknown {
    const { value } = this;
    this.value = undefined;
    return value;
  }

  /** Adds details to the error of an operation that has only this arm. */
  annotate<E extends Error>(error: E): E {
    return error;
  }

  interrupt(): void {
    if (!this.operation.isDone) this.operation.cancel(() => (this.endpoint as Endpoint).unusable());
  }

  drop(): void {
    this.operation.drop();
  }

  recoverFromOverflow(): void {
    if (this.operation.isOver) this.operation.withdraw();
  }
}
