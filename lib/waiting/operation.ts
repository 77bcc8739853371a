/**
 * A send, receive or select that could not happen at once. It ends exactly once: one arm happens, or it fails and
 * none does. The blocking and the async driver differ only in how they wait for that.
 *
 * Only this thread makes an arm happen, with one exception: while the operation has an open ticket, a peer may take
 * up one of its rendezvous offers. So it withdraws the ticket before it does anything else, cancelling included.
 */
import { platform } from "#platform";
import { nameOf } from "../channels/channel.js";
import { directories } from "../channels/directory.js";
import { type Offer, Ticket } from "../channels/offer.js";
import { guarded } from "../channels/overflow.js";
import { TimeoutError, timeoutMessage } from "../errors.js";
import type { Arm, ArmOwner, Failure } from "./arm.js";
import { Status } from "./wait-queue.js";
import { drain } from "./schedule.js";

/** A select over two arenas has a ticket in one at a time, for this long. */
const TICKET_SLICE_MS = 5;
const NAMES_SHOWN = 4;

export class Operation implements ArmOwner {
  /** The arms are linked, since V8 may come to allocate a list that lasts a whole wait among the old objects. */
  readonly first: Arm | undefined = undefined;
  readonly isSelect: boolean;
  isDone = false;
  isSynchronous = false;
  isPolling = false;
  isAbandoned = false;
  /** Why it failed, unless an arm happened. */
  failure: Failure | undefined = undefined;
  /** Called with the arm that happened, while the operation still holds its handles. */
  onWin: ((arm: Arm) => void) | undefined = undefined;

  private onDone: (() => void) | undefined = undefined;
  private winner: Arm | undefined = undefined;
  private ticket: Ticket | undefined = undefined;
  private ticketSince = 0;

  /** Earlier arms are preferred. */
  constructor(arms: readonly Arm[], isSelect = false) {
    this.isSelect = isSelect;
    for (let index = arms.length - 1; index >= 0; index--) {
      arms[index].operation = this;
      arms[index].sibling = this.first;
      this.first = arms[index];
    }
  }

  get arms(): Arm[] {
    const arms: Arm[] = [];
    for (let arm = this.first; arm; arm = arm.sibling) arms.push(arm);
    return arms;
  }

  get hasManyArms(): boolean {
    return this.first?.sibling !== undefined;
  }

  /** Calls `step` when the operation ends, or now if it has. It must not run the program's code. */
  whenDone(step: () => void): void {
    const { onDone } = this;
    if (this.isDone) step();
    else this.onDone = onDone ? both(onDone, step) : step;
  }

  /** The arm that happened. Throws if the operation failed. */
  outcome(): Arm {
    if (this.winner) return this.winner;
    throw this.failure?.();
  }

  get hasSucceeded(): boolean {
    return this.winner !== undefined && (this.winner.ok || this.isSelect);
  }

  /** The earliest time at which a timer arm is ready. */
  get dueAt(): number {
    let earliest = Infinity;
    for (let arm = this.first; arm; arm = arm.sibling) earliest = Math.min(earliest, arm.dueAt);
    return earliest;
  }

  /** Tries each arm once, without waiting. */
  start(): Status {
    // Earlier operations go first, even those that have not yet heard of their chance.
    for (let arm = this.first; arm; arm = arm.sibling) arm.notify();
    drain();
    let status = Status.Blocked;
    for (let arm = this.first; arm; arm = arm.sibling) {
      // Serving them may have used up a oneshot.
      if (arm.endpoint?.isGone) arm.interrupt();
      else if (this.attempt(arm) === Status.Busy) status = Status.Busy;
      if (this.isDone) break;
    }
    drain();
    return this.isDone ? Status.Done : status;
  }

  /**
   * The last look of a call that will not wait. `Blocked` means that at one instant no arm was ready: each was blocked
   * in its turn, and no peer moved from before the first until after the last.
   */
  poll(): Status {
    this.isPolling = true;
    // A rendezvous is several places to look too, one for each offer.
    const isOneLook = !this.hasManyArms && this.first?.endpoint?.channel.capacity !== 0;
    for (let before = NaN; ;) {
      const status = this.start();
      if (status !== Status.Blocked || isOneLook) return status;
      let version = 0;
      for (let arm = this.first; arm; arm = arm.sibling) version += arm.endpoint?.isGone ? 0 : arm.version;
      if (version === before) return status;
      before = version;
    }
  }

  /** Joins the lines. It may be over when this returns. */
  wait(): void {
    for (let arm = this.first; arm; arm = arm.sibling) arm.enter();
    for (let arm = this.first; arm; arm = arm.sibling) arm.notify();
    drain();
    if (!this.isDone) for (let arm = this.first; arm; arm = arm.sibling) arm.announce();
  }

  /** Lets a waiting arm happen if it can. */
  serve(arm: Arm): Status {
    const { ticket } = this;
    if (ticket && !this.isAbandoned && !ticket.isDecided && !arm.looksReady()) return Status.Blocked;
    const status = this.attempt(arm);
    const offering = ticket && !this.isDone ? this.arms.find(canOffer) : undefined;
    if (offering && !this.postOffers(offering)) offering.waitQueue?.notify();
    return status;
  }

  /** Lets the arms that wait in no line look again. */
  serveTimers(): void {
    for (let arm = this.first; arm; arm = arm.sibling) if (!arm.waitQueue) this.serve(arm);
    drain();
  }

  /** Has the offer of `arm` stand, with those of the other arms in its arena. False if it cannot just now. */
  postOffers(arm: Arm): boolean {
    const { offer } = arm;
    if (!offer?.channel.isExposed || offer.cell !== 0 || this.isPolling) return true;
    const { member } = offer.channel;
    const isSliceOfOther =
      this.ticket && this.ticket.member !== member && platform.now() - this.ticketSince < TICKET_SLICE_MS;
    if (isSliceOfOther || !this.withdraw()) return false;
    const offers: Offer[] = [];
    for (let each = this.first; each; each = each.sibling) {
      if (!canOffer(each)) continue;
      if (each.offer.channel.member === member) offers.push(each.offer);
      else each.waitQueue?.notify();
    }
    if (this.hasManyArms && directories.length > 1) this.ticketSince = platform.now();
    try {
      if (guarded((ticket: Ticket) => ticket.open(), (this.ticket = new Ticket(offers)))) return true;
      this.withdraw();
    } catch (error) {
      this.cancel(() => error);
    }
    return false;
  }

  /** Takes down any offers. False if the operation is over, perhaps because a peer had taken one up. */
  withdraw(): boolean {
    const { ticket } = this;
    if (ticket) {
      const taken = ticket.close();
      const winner = taken && (this.arms.find((arm) => arm.offer === taken) as Arm);
      this.ticket = undefined;
      if (winner) this.accept(winner, ticket, taken);
    }
    if (this.isDone || this.isAbandoned) this.end();
    return !this.isDone;
  }

  /** Fails, unless it is too late because an arm has happened. */
  cancel(failure: Failure): void {
    if (!this.isDone) this.failure = failure;
    if (this.withdraw()) this.end();
    drain();
  }

  timeOut(): void {
    const arm = this.isSelect || this.hasManyArms ? undefined : this.first;
    const names = new Set(this.arms.map(({ endpoint }) => (endpoint ? nameOf(endpoint.channel) : "")));
    names.delete("");
    this.cancel(() => {
      const error = new TimeoutError(
        timeoutMessage(names.size > 0 ? ` on${[...names].slice(0, NAMES_SHOWN).join()}` : ""),
      );
      return arm ? arm.annotate(error) : error;
    });
  }

  /** Stops without an outcome, leaving its ticket and offers to the thread's reaper. */
  drop(): void {
    this.isDone = true;
    this.ticket = this.onDone = undefined;
    for (let arm = this.first; arm; arm = arm.sibling) {
      arm.waitQueue?.unlink(arm);
      arm.hasEntered = false;
    }
  }

  finish(winner: Arm): void {
    this.winner = winner;
    this.end();
  }

  fail(failure: Failure): void {
    if (!this.isDone) this.failure = failure;
    this.end();
  }

  private attempt(arm: Arm): Status {
    // Should this overflow the stack, the operation must go on, since its ticket may still be open.
    if (!this.withdraw()) return Status.Done;
    try {
      const status = guarded(attemptInOrder, arm);
      if (status === Status.Done && !this.isDone) this.finish(arm);
      return status;
    } catch (error) {
      this.fail(() => error);
      return Status.Done;
    }
  }

  private accept(winner: Arm, ticket: Ticket, offer: Offer): void {
    try {
      if (!offer.message) winner.value = ticket.receive(offer);
    } catch (error) {
      return this.fail(() => error);
    }
    this.finish(winner);
  }

  /** Safe to repeat. */
  private end(): void {
    const wasDone = this.isDone;
    this.isDone = true;
    // Leave every line before any handle is let go, since that may free its channel.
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

const both = (first: () => void, second: () => void) => (): void => (first(), second());
const canOffer = (arm: Arm): arm is Arm & { offer: Offer } =>
  arm.offer?.channel.isExposed === true && arm.waitQueue?.front === arm;
const attemptInOrder = (arm: Arm): Status => arm.attemptInOrder();
