/**
 * Several receivers, the *inputs*, as one source. They are served in rotation, each for up to its weight in messages.
 *
 * A receive has one arm, which waits in the merge's own wait queue, and tries only the inputs that are candidates. An
 * input stops being a candidate only while it is in its channel's wait queue, from where it reports any change. A
 * message stays in its channel until a receive takes it.
 */
import { BLOCKED, BUSY, DISCONNECTED, type Miss, type Waking, isMessage } from "../channels/channel.js";
import { guarded, overflow } from "../channels/overflow.js";
import { ChannelError, DisconnectedError } from "../errors.js";
import type { Cause } from "../protocols/cause.js";
import { Side } from "../protocols/header.js";
import { type Collectable, Tracking, forget, reviewSoon } from "../waiting/collector.js";
import { State } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import type { RecvEndpoint, RecvSource } from "../waiting/receiver.js";
import { collectWakeUps, drain, schedule } from "../waiting/schedule.js";
import { WaitQueue } from "../waiting/wait-queue.js";
import { type ArmSource, MergeArm } from "./merge-arm.js";
import { type InputOwner, MergeInput } from "./merge-input.js";
import { MergeTally } from "./merge-tally.js";
import { Rotation } from "./rotation.js";

const enum MergeState {
  Open,
  /** The public object has been garbage collected. The inputs are let go when no receive is pending. */
  Collected,
  Closed,
}

export class MergedSource implements RecvSource, ArmSource, InputOwner, Waking, Collectable {
  readonly waitQueue: WaitQueue = new WaitQueue({ waking: this }, Side.Recv);
  readonly tally = new MergeTally();
  /** The receives that have had to wait, and still hold their part of the tally. */
  readonly pending = new Set<MergeArm>();
  /** Inputs that looked ready for a waiting receive. Other receives on their channels may be waiting behind them. */
  readonly woken = new Set<MergeInput>();
  /** Inputs on a rendezvous that other threads can send on. Each wait posts an offer for them. */
  readonly offering = new Set<MergeInput>();
  /** The input of the latest message, error or cut-off. */
  lastTried: MergeInput | undefined = undefined;
  /** The cause of the first input that was cut off. It is reported once all the inputs have ended. */
  cause: Cause | undefined = undefined;
  youngIndex: number = Tracking.None;
  age = 0;

  private readonly rotation = new Rotation<MergeInput>();
  private readonly keepsOpen: boolean;
  private state = MergeState.Open;
  /** The endpoint of the input that left last. The merge's own error names its channel. */
  private lastEndpoint: RecvEndpoint | undefined = undefined;
  private lastAdded: MergeInput | undefined = undefined;

  constructor(keepsOpen: boolean) {
    this.keepsOpen = keepsOpen;
  }

  get isClosed(): boolean {
    return this.state === MergeState.Closed;
  }

  private get hasEnded(): boolean {
    return this.tally.inputs.size === 0 && !this.keepsOpen;
  }

  open(): void {
    if (overflow.isPending) overflow.recoverFromOverflow();
    if (this.isClosed) throw this.unusable();
  }

  unusable(): ChannelError {
    return new ChannelError("ERR_CHANNEL_HANDLE_CLOSED", "This merge was closed, and so were its receivers.");
  }

  disconnection(): DisconnectedError {
    return (this.lastEndpoint as RecvEndpoint).disconnectedError(this.cause);
  }

  // Receiving.

  take(): unknown {
    this.open();
    if (this.waitQueue.first) return BUSY;
    const step = guarded(takeFrom, this);
    drain();
    return isMessage(step) ? step : BUSY;
  }

  takeMore(values: unknown[], most: number): void {
    try {
      while (values.length < most && !this.waitQueue.first) {
        const step = guarded(takeFrom, this);
        if (!isMessage(step)) break;
        values.push(step);
      }
      drain();
    } catch (error) {
      if (this.lastTried) this.failNext(this.lastTried, error);
    }
  }

  operation(): Operation {
    return new Operation([this.arm()]);
  }

  arm(): MergeArm {
    this.open();
    return new MergeArm(this);
  }

  /**
   * Tries the candidates in rotation, and returns a message or a `Miss`. Without an `arm` it stops at an input that is
   * busy, because skipping one that needs an operation, as a rendezvous does, would starve it.
   */
  receive(arm: MergeArm | undefined): unknown {
    const { rotation } = this;
    const { start } = rotation;
    let miss: Miss = BLOCKED;
    for (let input = rotation.first(start); input; input = rotation.next(input, start)) {
      this.lastTried = input;
      const step = input.receive(arm);
      if (step === BLOCKED) {
        if (input.missed()) rotation.unmark(input);
      } else if (step === BUSY && arm) {
        miss = BUSY;
      } else if (step === DISCONNECTED) {
        const cause = input.endpoint.channel.causeFor(Side.Recv);
        if (cause && this.keepsOpen) return step;
        this.cause ??= cause;
        this.end(input);
      } else {
        return step;
      }
    }
    this.lastTried = undefined;
    return this.hasEnded ? DISCONNECTED : miss;
  }

  looksReady({ operation }: MergeArm): boolean {
    const { rotation } = this;
    const { start } = rotation;
    this.collectWakeUps();
    for (let input = rotation.first(start); input; input = rotation.next(input, start)) {
      if (input.looksReady(operation)) return true;
      if (input.missed()) rotation.unmark(input);
    }
    return this.hasEnded || this.isClosed;
  }

  /** Makes candidates of the inputs for which this thread has been woken. */
  collectWakeUps(): void {
    if (this.tally.shared > 0) collectWakeUps();
  }

  lookAt(input: MergeInput): void {
    this.rotation.mark(input);
    this.waitQueue.notify();
  }

  /** Records that `input` has given a message. */
  took(input: MergeInput): void {
    this.rotation.mark(input);
    this.rotation.advance(input);
    input.delivered();
    if (input.endpoint.channel.traits.closesAfterUse) this.end(input);
  }

  /** Makes the next receive try `input` first, and throw `error`. */
  failNext(input: MergeInput, error: unknown): void {
    if (!this.tally.inputs.has(input)) return;
    input.endpoint.failure = { error };
    this.rotation.startAt(input.position);
    this.lookAt(input);
  }

  // Waiting.

  get front(): MergeArm | undefined {
    return this.waitQueue.first as MergeArm | undefined;
  }

  /** The inputs watch their channels themselves. */
  watch(): number {
    return Infinity;
  }

  /** Lets the receives that wait behind an input go ahead, or post their offers, if it is now their turn. */
  waiterLeft(_topic: unknown, isLast: boolean): void {
    if (this.offering.size > 0) for (const { next, waitQueue } of this.offering) if (next) schedule(waitQueue);
    if (!isLast || this.woken.size === 0) return;
    for (const { waitQueue } of this.woken) schedule(waitQueue);
    this.woken.clear();
  }

  exited(arm: MergeArm): void {
    this.pending.delete(arm);
    if (!this.isIdle) return;
    if (this.youngIndex >= 0) reviewSoon();
    if (this.state === MergeState.Collected) schedule({ isDue: false, run: () => this.collected() });
  }

  recoverFromOverflow(): void {
    for (const arm of this.pending) arm.recoverFromOverflow();
  }

  // Adding and removing inputs.

  /** Throws unless the merge can take another input. */
  checkCanAdd(): void {
    this.open();
    if (this.keepsOpen) return;
    // A new loop over a set has to skip the entries that were deleted from its start, so the newest input is tried
    // first.
    const { lastAdded } = this;
    if (lastAdded && this.tally.inputs.has(lastAdded) && !lastAdded.hasEnded) return;
    for (const input of this.tally.inputs) {
      if (!input.hasEnded) return;
      this.withdrawOffers();
      this.end(input);
    }
    drain();
    throw new DisconnectedError("The merge has ended, because all its receivers have. Make it with keepOpen: true.");
  }

  /** Takes over `endpoint`. If the stack overflows before the last step, recovery closes the endpoint. */
  add(endpoint: RecvEndpoint, weight: number): MergeInput {
    const input = new MergeInput(this, endpoint, weight);
    this.rotation.add(input);
    this.tally.add(input);
    this.lastAdded = input;
    endpoint.addWaiter(input);
    this.lookAt(input);
    endpoint.youngIndex = Tracking.Owned;
    return input;
  }

  /** Gives up an input's endpoint, unless the input has ended. The caller must `drain`. */
  remove(input: MergeInput): RecvEndpoint | undefined {
    if (input.offer?.cell) this.withdrawOffers();
    if (!this.tally.inputs.has(input)) return undefined;
    if (input.hasEnded) {
      this.end(input);
      return undefined;
    }
    input.endpoint.youngIndex = Tracking.None;
    this.detach(input);
    return input.endpoint;
  }

  /** Removes an input, and closes it in the next `drain`. Closing it now could serve a receive that is mid-attempt. */
  end(input: MergeInput): void {
    if (!this.tally.inputs.has(input)) return;
    schedule({ isDue: false, run: () => input.endpoint.close() });
    this.detach(input);
  }

  private detach(input: MergeInput): void {
    input.detach();
    this.unlist(input);
    // Until this step, closing the endpoint completes a removal that a stack overflow has interrupted.
    input.endpoint.removeWaiter(input);
    if (this.hasEnded) this.waitQueue.notify();
  }

  private unlist(input: MergeInput): void {
    this.lastEndpoint = input.endpoint;
    this.rotation.remove(input);
    this.woken.delete(input);
    this.offering.delete(input);
    this.tally.remove(input);
  }

  /** Withdraws the first receive's offers until the next `drain`. If a sender has filled one, that receive ends. */
  private withdrawOffers(): void {
    const operation = this.front?.operation;
    if (!operation?.offers) return;
    for (const arm of operation.arms) arm.notify();
    operation.withdraw();
  }

  // Closing.

  close(): void {
    this.state = MergeState.Closed;
    // If the oldest receive left first, the next could take a message.
    for (const arm of [...this.pending].reverse()) arm.interrupt();
    // Closing an endpoint interrupts its input, which then leaves the merge.
    for (const { endpoint } of this.tally.inputs) endpoint.close(undefined, State.Closed, true);
    forget(this);
  }

  get isIdle(): boolean {
    return this.pending.size === 0;
  }

  collected(): void {
    if (this.state === MergeState.Open) this.state = MergeState.Collected;
    if (!this.isIdle) return;
    for (const input of this.tally.inputs) {
      this.detach(input);
      input.endpoint.collected();
    }
    drain();
  }

  /** Called when the thread is ending. The input's channel must not be touched again. */
  drop(input: MergeInput): void {
    this.state = MergeState.Closed;
    for (const arm of this.pending) arm.drop();
    this.pending.clear();
    this.unlist(input);
  }
}

/** Receives with no operation. No earlier receive may be waiting on the merge. */
function takeFrom(source: MergedSource): unknown {
  source.lastTried = undefined;
  source.collectWakeUps();
  const step = source.receive(undefined);
  if (isMessage(step)) source.took(source.lastTried as unknown as MergeInput);
  return step;
}
