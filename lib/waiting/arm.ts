import type { Offer } from "../channels/offer.js";
import type { Endpoint } from "./endpoint.js";
import { type WaitQueue, type Status, Waiter } from "./wait-queue.js";

/** Gives the error of an operation. It is called by whoever reads the result, so that its stack is the caller's. */
export type Failure = () => unknown;

/** An operation, as its arms see it. See operation.ts. */
export interface ArmOwner {
  readonly isDone: boolean;
  readonly isSelect: boolean;
  /** Its caller cannot wait for a promise. */
  readonly isSynchronous: boolean;
  /** It will not wait, or not any longer. */
  readonly isPolling: boolean;
  /** Its driver was cut short by a stack overflow, so nobody would read its result. */
  readonly isAbandoned: boolean;
  serve(arm: Arm): Status;
  postOffers(arm: Arm): boolean;
  withdraw(): boolean;
  finish(winner: Arm): void;
  cancel(failure: Failure): void;
  drop(): void;
}

/** One of the things that an operation waits for. An operation with several is a select. */
export abstract class Arm extends Waiter {
  operation!: ArmOwner;
  /** The operation's next arm. */
  sibling: Arm | undefined = undefined;
  /** The handle that it works through, and the line in which it waits, if it waits for a channel. */
  readonly endpoint: Endpoint | undefined;
  readonly waitQueue: WaitQueue | undefined;
  /** Once it has happened: false if that was by disconnection. */
  ok = true;
  value: unknown = undefined;
  /** Which of a select's arms it is. */
  key: string | number = 0;
  /** From `enter` until `exit`. */
  hasEntered = false;
  private isAwaited = false;
  /** On a shared rendezvous: what it posts for peers on other threads, while it is at the front of its line. */
  offer: Offer | undefined = undefined;

  constructor(endpoint: Endpoint | undefined, waitQueue: WaitQueue | undefined) {
    super();
    this.endpoint = endpoint;
    this.waitQueue = waitQueue;
  }

  get isSynchronous(): boolean {
    return !this.isIdle && this.operation.isSynchronous;
  }

  /** When it will be ready, if it waits for a time. */
  get dueAt(): number {
    return Infinity;
  }

  /** See `Channel.version`. */
  get version(): number {
    return 0;
  }

  /** Whether this thread holds every handle that could make it happen. */
  get needsThisThread(): boolean {
    return false;
  }

  /** Happens if it can. The operation has no open ticket meanwhile. */
  abstract attempt(): Status;

  /** Whether `attempt` is worth withdrawing the operation's offers for. */
  abstract looksReady(): boolean;

  /** Like `attempt`, but it does not pass those that wait ahead of it. */
  attemptInOrder(): Status {
    return this.attempt();
  }

  /** Has the waiters that bear on it look again. */
  notify(): void {
    this.waitQueue?.notify();
  }

  /** Starts to wait. */
  enter(): void {
    this.hasEntered = true;
    this.isIdle = false;
    if (!this.isQueued) this.waitQueue?.add(this);
    this.endpoint?.addWaiter(this);
  }

  /** It could not happen on entering, and other threads may now count it as waiting. */
  announce(): void {}

  /** A promise waits for it, until it exits. True if it is another thread that it waits for. */
  await(): boolean {
    if (!this.hasEntered || !this.endpoint) return false;
    this.endpoint.await(1);
    this.isAwaited = true;
    return !this.endpoint.channel.isLocal;
  }

  /** The operation is over: it leaves its line, and then exits. */
  leave(): void {
    if (this.isQueued) this.waitQueue?.leave(this);
  }

  exit(): void {
    const { isAwaited } = this;
    this.isAwaited = false;
    if (isAwaited) this.endpoint?.await(-1);
    this.hasEntered = false;
    this.endpoint?.removeWaiter(this);
  }

  /** It has happened, and the operation still holds its handles. */
  won(): void {}

  /** What a lone arm that has happened gives its caller. */
  result(): unknown {
    return this.takeValue();
  }

  /** A finished arm can outlive a collection of the young generation, and would take its message along into the old. */
  takeValue(): unknown {
    const { value } = this;
    this.value = undefined;
    return value;
  }

  /** Adds what the caller needs to know to the error of a lone arm. */
  annotate<E extends Error>(error: E): E {
    return error;
  }

  serve(): Status {
    return this.operation.serve(this);
  }

  stay(): boolean {
    return this.operation.postOffers(this);
  }

  interrupt(): void {
    if (!this.operation.isDone) this.operation.cancel(() => (this.endpoint as Endpoint).unusable());
  }

  drop(): void {
    this.operation.drop();
  }

  recoverFromOverflow(): void {
    if (this.operation.isDone || this.operation.isAbandoned) this.operation.withdraw();
  }
}
