/** `recvMany` and `batches`: a view of a receiver in which each message is an array of the receiver's messages. */
import { platform } from "#platform";
import { BufferedChannel } from "../channels/buffered.js";
import { ByteLimitedChannel } from "../channels/byte-limited.js";
import { BUSY, isMessage } from "../channels/channel.js";
import { checkInteger, checkNumber } from "../errors.js";
import { checkCanBlock } from "../platform/sleep.js";
import { areTimersReal } from "../platform/timers.js";
import { Side } from "../protocols/header.js";
import type { Arm, Failure } from "../waiting/arm.js";
import { Operation } from "../waiting/operation.js";
import type { Receivable, ReceivingArm, RecvSource } from "../waiting/receiver.js";
import { Status } from "../waiting/wait-queue.js";
import { setAlarm } from "./alarm.js";
import { timersKeepAlive } from "./async.js";

/** How long `recvMany` and `batches` wait for a batch to fill. */
export interface Linger {
  /**
   * Milliseconds to wait for more messages after the first, from 0 to `Infinity`. The default is 0, which takes only
   * the messages that are already queued.
   */
  linger?: number | undefined;
}

/**
 * A batch that *lingers*, or waits to fill, may poll instead of asking for wake-ups. It must be at least this large,
 * and have enough messages to estimate their rate.
 */
const POLLS_FROM_MAX = 64;
const POLLS_FROM_COUNT = 8;
/**
 * Bounds on the time between polls. The event loop's timers are no finer than the shortest. The longest limits how late
 * a sudden burst is noticed.
 */
const SHORTEST_POLL_MS = 1;
const LONGEST_POLL_MS = 10;
/** An alarm that is later than this makes no last poll, which could take messages that were sent too late. */
const LAST_POLL_GRACE_MS = 10;

/** Ends a batch that has a message. Its outcome is then the batch, so this failure is never read. */
const NO_ERROR: Failure = () => undefined;

export class Batches implements Receivable {
  readonly source: RecvSource;
  readonly max: number;
  readonly linger: number;
  readonly isBlocking: boolean;
  /** A batch that `take` began, for the call of `operation` that follows. */
  private begun: unknown[] | undefined = undefined;

  constructor(source: RecvSource, max: number, options: Linger | undefined, isBlocking: boolean) {
    const linger = options?.linger;
    this.source = source;
    this.max = max === Infinity ? max : checkInteger("max", max, 1);
    this.linger = linger === undefined ? 0 : checkNumber("linger", linger, 0);
    this.isBlocking = isBlocking;
    // Check this now: an error after the first message would lose the messages that had been taken.
    if (isBlocking && this.linger > 0) checkCanBlock();
  }

  get isClosed(): boolean {
    return this.source.isClosed;
  }

  open(): void {
    this.source.open();
  }

  take(maySpin: boolean): unknown {
    const first = this.source.take(maySpin);
    if (!isMessage(first)) return first;
    const values = this.withQueued(first);
    if (this.linger === 0 || values.length >= this.max || this.isClosed) return values;
    this.begun = values;
    return BUSY;
  }

  operation(miss: unknown): Operation {
    const { source, begun } = this;
    this.begun = undefined;
    if (this.linger > 0) return new LingeringOperation(this, begun ?? []);
    const operation = source.operation(miss);
    // The rest of the batch is taken while the operation still holds its handles.
    operation.onWin = (arm) => {
      if (arm.ok) arm.value = this.withQueued(arm.value);
    };
    return operation;
  }

  private withQueued(first: unknown): unknown[] {
    const values = [first];
    this.source.takeMore(values, this.max);
    return values;
  }
}

/**
 * A receive that keeps its place in the wait queue after a message, until its batch is full or has lingered long
 * enough. Once it has a message it succeeds however it ends, so that no message is lost.
 */
class LingeringOperation extends Operation {
  declare readonly first: ReceivingArm;
  private readonly batches: Batches;
  private readonly values: unknown[];
  /** When the batch got its first message. */
  private startedAt = Infinity;
  /**
   * The time from which the batch takes no message. An async batch needs it because its alarm is late on a busy thread.
   */
  private closesAt = Infinity;

  constructor(batches: Batches, values: unknown[]) {
    super([batches.source.arm()]);
    this.batches = batches;
    this.values = values;
    if (values.length > 0) this.startLingering();
  }

  override get dueAt(): number {
    return this.startedAt + this.batches.linger;
  }

  /**
   * Ends a batch that has lingered long enough. It tries once more first, for messages that arrived since its last
   * poll.
   */
  override serveTimers(): void {
    this.closesAt += LAST_POLL_GRACE_MS;
    this.attemptEach();
    this.cancel(NO_ERROR);
  }

  /** Takes every queued message. */
  override attempt(arm: Arm, step?: (arm: Arm) => Status): Status {
    if (this.closesAt !== Infinity && platform.now() >= this.closesAt && arm.hasEntered) {
      if (this.withdraw()) super.fail(NO_ERROR);
      return Status.Done;
    }
    let status = Status.Done;
    while (status === Status.Done && !this.isDone) status = super.attempt(arm, step);
    if (this.isDone) return Status.Done;
    arm.pollMs = this.pollInterval();
    return status;
  }

  override finish(arm: Arm): void {
    const { values } = this;
    // A disconnection that follows a message is left for the next receive to report.
    if (!arm.ok) return values.length > 0 ? super.fail(NO_ERROR) : super.finish(arm);
    values.push(arm.takeValue());
    if (values.length >= this.batches.max) return super.finish(arm);
    if (values.length === 1) this.startLingering();
    arm.won();
    // A oneshot has just closed itself, but that interrupts only the arms that have begun to wait.
    if (arm.endpoint?.isGone) arm.interrupt();
    else arm.notify();
  }

  /**
   * Called when a message could not be decoded. The batch so far is delivered, and the next receive throws the error.
   */
  override fail(failure: Failure): void {
    if (this.values.length > 0) this.first.failNext(failure());
    super.fail(failure);
  }

  override outcome(): Arm {
    if (this.values.length === 0) return super.outcome();
    return Object.assign(this.first, { ok: true, value: this.values });
  }

  /**
   * A wake-up for each message would cost both threads far more than the message. So a large batch sleeps for as long
   * as it expects to take to fill, unless the channel could be half full before then. Returns 0 to ask for a wake-up.
   */
  private pollInterval(): number {
    const channel = this.first.endpoint?.channel;
    const { max } = this.batches;
    const { length } = this.values;
    if (max < POLLS_FROM_MAX || length < POLLS_FROM_COUNT) return 0;
    if (!(channel instanceof BufferedChannel) || channel instanceof ByteLimitedChannel) return 0;
    const gap = (platform.now() - this.startedAt) / length;
    const untilHalfFull = (gap * channel.capacity) / 2;
    if (!(untilHalfFull >= SHORTEST_POLL_MS) || channel.isHeldOnlyHere(Side.Send)) return 0;
    return Math.min(gap * (max - length), untilHalfFull, LONGEST_POLL_MS);
  }

  /** The blocking driver reads `dueAt`. An async receive has an alarm, so that it follows fake timers. */
  private startLingering(): void {
    this.startedAt = platform.now();
    const at = this.dueAt;
    if (this.batches.isBlocking || at === Infinity) return;
    if (areTimersReal()) this.closesAt = at;
    const alarm = setAlarm(at, this.batches.linger, timersKeepAlive(this), () => this.serveTimers());
    this.whenDone(() => alarm.cancel());
  }
}
