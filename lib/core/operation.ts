/**
 * A send, receive or select that could not happen at once. It ends exactly once: one arm happens, or it fails and
 * none does. The blocking and the async driver differ only in how they wait for that.
 *
 * Only this thread makes an arm happen, with one exception: while the operation has an open ticket, a peer may take
 * up one of its rendezvous offers. So it withdraws the ticket before it does anything else, cancelling included.
 */
import { TimeoutError } from "../errors.js";
import { Ticket } from "../shared/ticket.js";
import type { Arm } from "./arm.js";
import { Urge } from "./channel.js";
import { drain } from "./line.js";
import { retrySoon } from "./retry.js";
import type { Site } from "./site.js";

export class Operation {
  readonly arms: readonly Arm[];
  readonly urge: Urge;
  isDone = false;
  /** Its caller cannot wait for a promise. */
  isSynchronous = false;
  /** Called when it ends after `wait`. It must not run the program's code. */
  onDone: (() => void) | undefined = undefined;

  private winner: Arm | undefined = undefined;
  private error: unknown = undefined;
  private isWaiting = false;
  private ticket: Ticket | undefined = undefined;
  private rotation = 0;

  /** Earlier arms are preferred. */
  constructor(arms: readonly Arm[], urge = Urge.Wait) {
    this.arms = arms;
    this.urge = urge;
    for (const arm of arms) arm.operation = this;
  }

  /** The arm that happened. Throws if the operation failed. */
  outcome(): Arm {
    if (!this.winner) throw this.error;
    return this.winner;
  }

  /** The earliest time at which a timer arm is ready. */
  get dueAt(): number {
    let earliest = Infinity;
    for (const arm of this.arms) earliest = Math.min(earliest, arm.dueAt);
    return earliest;
  }

  /** Tries each arm once, without waiting. True if the operation is over. */
  start(urge = this.urge): boolean {
    // Earlier operations go first, even those that have not yet heard of their chance.
    for (const arm of this.arms) arm.home?.schedule();
    drain();
    try {
      for (const arm of this.arms) {
        // Serving them may have used up a oneshot.
        if (arm.endpoint?.isGone) arm.interrupt(arm.endpoint.unusable());
        else if (arm.attemptFirst(urge)) this.finish(arm);
        if (this.isDone) break;
      }
    } catch (error) {
      this.fail(error);
    }
    drain();
    return this.isDone;
  }

  /** Joins the lines, after a `start` in vain. It may be over when this returns. */
  wait(): void {
    this.isWaiting = true;
    for (const arm of this.arms) arm.enter();
    for (const arm of this.arms) arm.line?.schedule();
    drain();
  }

  /** Makes `arm` happen if it can. */
  attempt(arm: Arm, urge: Urge): void {
    try {
      if (this.ticket && !this.ticket.isDecided && urge < Urge.Expire && !arm.looksReady()) return;
      if (this.withdraw() && arm.attempt(urge)) this.finish(arm);
    } catch (error) {
      this.fail(error);
    }
  }

  /** Lets the arms that wait in no line look again. */
  poll(): void {
    for (const arm of this.arms) if (!this.isDone && !arm.home) this.attempt(arm, this.urge);
    drain();
  }

  /** Time is up, but an operation that is ready beats that. */
  expire(): void {
    for (const arm of this.arms) arm.line?.schedule();
    drain();
    for (const arm of this.arms) {
      if (!this.isDone && (!arm.home || arm.home.first === arm)) this.attempt(arm, Urge.Expire);
    }
    if (!this.isDone) this.cancel(this.timeoutError());
    drain();
  }

  timeoutError(): TimeoutError {
    const error = new TimeoutError();
    return this.urge === Urge.Wait && this.arms.length === 1 ? this.arms[0].annotate(error) : error;
  }

  /** Fails with `error`, unless it is too late because an arm has happened. */
  cancel(error: unknown): void {
    try {
      if (!this.isDone && this.withdraw()) this.fail(error);
    } catch (failure) {
      this.fail(failure);
    }
    drain();
  }

  /** The ticket on which to make an offer in `site`, or undefined if none can be made now. */
  ticketFor(site: Site): Ticket | undefined {
    this.ticket ??= Ticket.open(site.tenant);
    if (this.ticket?.member === site.tenant) return this.ticket;
    // There is no memory for a ticket, or it is in another arena, where this channel's peers cannot decide it.
    retrySoon(this);
    return undefined;
  }

  /** Makes its offers anew, starting from another arm, so that each arena has its turn. */
  schedule(): void {
    if (this.isDone) return;
    this.arms[this.rotation++ % this.arms.length].line?.schedule();
    this.withdraw();
    for (const arm of this.arms) arm.line?.schedule();
  }

  /** Takes down any offers. False if a peer had taken one up, which ends the operation. */
  withdraw(): boolean {
    const { ticket } = this;
    if (!ticket) return true;
    this.ticket = undefined;
    const outcome = ticket.close();
    let winner: Arm | undefined;
    for (const arm of this.arms) {
      if (arm.retract(ticket, outcome)) winner = arm;
      // If the operation goes on waiting, this has it offer again.
      else if (arm.line?.channel.capacity === 0) arm.line.schedule();
    }
    ticket.free();
    if (winner) this.finish(winner);
    return !winner;
  }

  /** Stops without an outcome, leaving its ticket and offers to the thread's reaper. */
  drop(): void {
    this.isDone = true;
    this.ticket = undefined;
    for (const arm of this.arms) arm.line?.unlink(arm);
  }

  finish(winner: Arm): void {
    this.winner = winner;
    this.end();
  }

  fail(error: unknown): void {
    if (this.isDone) return;
    this.error = error;
    this.end();
  }

  private end(): void {
    this.isDone = true;
    if (this.isWaiting) {
      // Leave every line before any handle is let go, since that may free its channel.
      for (const arm of this.arms) arm.leave();
      for (const arm of this.arms) arm.exit();
    }
    this.winner?.won();
    this.onDone?.();
  }
}
