/**
 * An *operation* is a send, receive or select that could not happen at once. It ends exactly once: either one arm
 * happens, or it fails and none does. A *driver* waits for that end, either by blocking or with a promise (see
 * drivers/).
 *
 * Only this thread makes an arm happen, so cancelling cannot race with anything. The exception is a rendezvous, where a
 * peer may accept an offer. An operation therefore withdraws its offers before any attempt, and before it is cancelled.
 */
import { BLOCKED, nameOf } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { TimeoutError, timeoutMessage } from "../errors.js";
import type { Arm, ArmOwner, Failure, PostedOffers } from "./arm.js";
import { drain } from "./schedule.js";
import { Status } from "./wait-queue.js";

const NAMES_SHOWN = 4;

/** An operation's state only moves down this list, and may skip any step. */
export const enum Phase {
  /** No arm has been tried. */
  New,
  /** No arm was ready. The operation waits, or is about to. */
  Blocked,
  /** The operation is making its last attempt and will not wait, as in a try call or at a timeout. */
  Polling,
  /** A stack overflow interrupted the driver, so nobody would read the result. */
  Abandoned,
  Done,
}

export const enum Caller {
  Async,
  /** A blocking call or a try call. No promise callback can run until it has returned. */
  Synchronous,
}

export class Operation implements ArmOwner {
  /** The arms are a linked list, because V8 may start to allocate a long-lived array in the old generation. */
  readonly first: Arm | undefined = undefined;
  /** A driver that catches a stack overflow sets `Abandoned` itself, because it cannot call a method then. */
  phase: Phase;
  caller = Caller.Async;
  /** Why the operation failed. It is ignored if an arm happened. */
  failure: Failure | undefined = undefined;
  offers: PostedOffers | undefined = undefined;
  /** Called with the arm that happened, while the operation still holds its handles. */
  onWin: ((arm: Arm) => void) | undefined = undefined;

  private onDone: (() => void) | undefined = undefined;
  private winner: Arm | undefined = undefined;

  /**
   * Earlier arms are preferred. `miss` is the result of the caller's own attempt, if it has just made one with no
   * waiter ahead of it.
   */
  constructor(arms: readonly Arm[], miss?: unknown) {
    this.phase = miss === BLOCKED ? Phase.Blocked : Phase.New;
    for (let index = arms.length - 1; index >= 0; index--) {
      arms[index].operation = this;
      arms[index].sibling = this.first;
      this.first = arms[index];
    }
  }

  get isDone(): boolean {
    return this.phase === Phase.Done;
  }

  get isPolling(): boolean {
    return this.phase === Phase.Polling;
  }

  /** Whether the operation is done or abandoned. No arm may be attempted then. */
  get isOver(): boolean {
    return this.phase >= Phase.Abandoned;
  }

  get isSynchronous(): boolean {
    return this.caller === Caller.Synchronous;
  }

  get isSelect(): boolean {
    return false;
  }

  get arms(): Arm[] {
    const arms: Arm[] = [];
    for (let arm = this.first; arm; arm = arm.sibling) arms.push(arm);
    return arms;
  }

  /** Whether one attempt shows if the operation is ready. */
  get isSimple(): boolean {
    const { first } = this;
    return !first || (first.sibling === undefined && first.isSimple);
  }

  get hasSucceeded(): boolean {
    return this.winner !== undefined && (this.winner.ok || this.isSelect);
  }

  /** The time at which a thread that is blocked on the operation has to call `serveTimers`. */
  get dueAt(): number {
    return Infinity;
  }

  /** Calls `step` when the operation ends, or now if it has ended. `step` must not run the program's code. */
  whenDone(step: () => void): void {
    const { onDone } = this;
    if (this.isDone) step();
    else this.onDone = onDone ? both(onDone, step) : step;
  }

  /** The arm that happened. Throws if the operation failed. */
  outcome(): Arm {
    const { winner } = this;
    if (!winner) throw this.failure?.();
    if (!winner.ok) winner.reportedDisconnection();
    return winner;
  }

  /** Makes the first attempt, unless the caller has already made it. */
  start(): Status {
    if (this.phase !== Phase.New) return Status.Blocked;
    this.phase = Phase.Blocked;
    return this.attemptEach();
  }

  /** Tries each arm once, without waiting. */
  protected attemptEach(): Status {
    // Earlier operations go first, even those whose wake-up has not been processed yet.
    for (let arm = this.first; arm; arm = arm.sibling) arm.notify();
    drain();
    let status = Status.Blocked;
    for (let arm = this.first; arm; arm = arm.sibling) {
      // One of those operations may have used this arm's oneshot handle, which then closed.
      if (arm.endpoint?.isGone) arm.interrupt();
      else if (this.attempt(arm, attemptInOrder) === Status.Busy) status = Status.Busy;
      if (this.isDone) break;
    }
    drain();
    return this.isDone ? Status.Done : status;
  }

  /**
   * The last attempt of a call that will not wait. `Blocked` means that at one instant no arm was ready: each arm was
   * blocked when it was tried, and no channel's `version` changed from before the first attempt until after the last.
   */
  poll(): Status {
    if (!this.isOver) this.phase = Phase.Polling;
    for (let before = NaN; ;) {
      const status = this.attemptEach();
      if (status !== Status.Blocked || this.isSimple) return status;
      let version = 0;
      for (let arm = this.first; arm; arm = arm.sibling) version += arm.scan();
      if (version === before) return status;
      before = version;
    }
  }

  /** Joins the wait queues, asks for wake-ups and tries once more. The operation may be over when this returns. */
  wait(): void {
    for (let arm = this.first; arm; arm = arm.sibling) arm.enter();
    for (let arm = this.first; arm; arm = arm.sibling) arm.waitQueue?.watchFor(arm);
    drain();
    if (!this.isDone) for (let arm = this.first; arm; arm = arm.sibling) arm.announce();
  }

  /** Called when a time of the operation's own has come: that of a timer arm, or the end of a batch's linger. */
  serveTimers(): void {}

  /** Tries one arm, and ends the operation if that arm happens or throws. */
  attempt(arm: Arm, step = attemptAtFront): Status {
    // This is outside the `try`: if it overflows the stack, offers may still be posted, so the operation must go on.
    if (!this.withdraw()) return Status.Done;
    try {
      const status = guarded(step, arm);
      if (status === Status.Done && !this.isDone) this.finish(arm);
      return status;
    } catch (error) {
      this.fail(() => error);
      return Status.Done;
    }
  }

  /** Withdraws any offers. Returns false if the operation is over, perhaps because a peer had accepted one. */
  withdraw(): boolean {
    this.offers?.withdraw();
    if (this.isOver) this.end();
    return !this.isDone;
  }

  /** Fails the operation, unless an arm has already happened. */
  cancel(failure: Failure): void {
    if (!this.isDone) this.failure = failure;
    if (this.withdraw()) this.end();
    drain();
  }

  timeOut(): void {
    const arm = this.isSelect || this.first?.sibling ? undefined : this.first;
    const names = new Set(this.arms.flatMap(({ endpoints }) => endpoints.map(({ channel }) => nameOf(channel))));
    names.delete("");
    this.cancel(() => {
      const error = new TimeoutError(
        timeoutMessage(names.size > 0 ? ` on${[...names].slice(0, NAMES_SHOWN).join()}` : ""),
      );
      return arm ? arm.annotate(error) : error;
    });
  }

  /** Stops with no outcome, because the thread is ending. The thread's reaper removes any offers. */
  drop(): void {
    this.phase = Phase.Done;
    this.offers = undefined;
    this.onDone = undefined;
    for (let arm = this.first; arm; arm = arm.sibling) {
      arm.waitQueue?.unlink(arm);
      arm.hasEntered = false;
    }
  }

  /** Ends the operation with `winner` as the arm that happened. No offers may be posted. */
  finish(winner: Arm): void {
    this.winner = winner;
    this.end();
  }

  /** Ends the operation with an error. No offers may be posted. */
  fail(failure: Failure): void {
    if (!this.isDone) this.failure = failure;
    this.end();
  }

  /**
   * Releases everything that the operation holds. Safe to repeat, so recovery from a stack overflow can complete it.
   */
  private end(): void {
    const wasDone = this.isDone;
    this.phase = Phase.Done;
    // Leave every queue before any handle is released, because releasing one may free its channel.
    for (let arm = this.first; arm; arm = arm.sibling) arm.leave();
    if (this.winner && !wasDone) {
      this.winner.won();
      this.onWin?.(this.winner);
    }
    this.onDone?.();
    this.onDone = undefined;
    for (let arm = this.first; arm; arm = arm.sibling) if (arm.hasEntered) arm.exit();
  }
}

const both = (first: () => void, second: () => void) => (): void => {
  first();
  second();
};
const attemptAtFront = (arm: Arm): Status => arm.attempt();
export const attemptInOrder = (arm: Arm): Status => arm.attemptInOrder();
