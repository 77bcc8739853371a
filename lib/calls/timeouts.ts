/** `startTimeout` and `runTimeout`: the limits on a call's time in the queue, and on its time in a handler. */
import { platform } from "#platform";
import { type Alarm, setAlarm } from "../drivers/alarm.js";
import { checkNumber } from "../errors.js";
import { areTimersReal } from "../platform/timers.js";
import { Deadline } from "../waiting/deadlines.js";
import { processAllWakeUps } from "../waiting/schedule.js";

/** The limits that a call takes beside those of any wait. The first limit that is reached ends the call. */
export interface CallLimits {
  /** If no thread has started the call after this many milliseconds, it fails with `TimeoutError` and never runs. */
  startTimeout?: number | undefined;
  /**
   * The call is cancelled with `TimeoutError` this many milliseconds after a thread started it, however long it was
   * queued.
   */
  runTimeout?: number | undefined;
}

/** A call, as its timeouts see it. */
export interface TimedCall {
  /** Fails the call unless a server has started it. */
  expireUnstarted(): void;
  /** Cancels the call, unless it has been answered. */
  timeOut(): void;
}

/** The timeouts of the calls that have a `runTimeout`, and have not been seen to start. */
const unstarted = new Set<CallTimeouts>();

const START_CHECK_MS = 50;

/**
 * A wake-up says that a call has started. A thread that only sleeps or polls runs its deadlines, but takes no wake-up.
 */
const startCheck = new Deadline((isBlocked) => {
  if (unstarted.size === 0) return;
  startCheck.setWithin(START_CHECK_MS);
  if (isBlocked) processAllWakeUps();
});

/** The timeouts of one call. At most one applies at any time: first the one for its start, and then the other. */
export class CallTimeouts {
  /** When the call expires unless it has started, on the clock of `platform.now`. */
  readonly startBy: number;
  private readonly startTimeout: number;
  private readonly runTimeout: number;
  /** A blocking call cannot be timed by fake timers, because no test code runs while it waits. */
  private readonly isBlocking: boolean;
  private hasStarted = false;
  private dueAt = Infinity;
  private alarm: Alarm | undefined = undefined;

  /** Checks the options. Returns undefined if they set no limit. */
  static of(options: CallLimits | undefined, isBlocking: boolean): CallTimeouts | undefined {
    if (options === undefined) return undefined;
    const { startTimeout = Infinity, runTimeout = Infinity } = options;
    if (startTimeout === Infinity && runTimeout === Infinity) return undefined;
    checkNumber("startTimeout", startTimeout, 0);
    checkNumber("runTimeout", runTimeout, 0);
    return new CallTimeouts(startTimeout, runTimeout, isBlocking);
  }

  private constructor(startTimeout: number, runTimeout: number, isBlocking: boolean) {
    this.startBy = platform.now() + startTimeout;
    this.startTimeout = startTimeout;
    this.runTimeout = runTimeout;
    this.isBlocking = isBlocking;
  }

  /** Whether the limits are in real time, and so can be compared with the clock of a server's thread. */
  get areReal(): boolean {
    return this.isBlocking || areTimersReal();
  }

  /** Whether the caller has to be told when the call starts. */
  get awaitsStart(): boolean {
    return !this.hasStarted && this.runTimeout !== Infinity;
  }

  /** Starts to time the wait for a server. */
  begin(call: TimedCall): void {
    if (!this.hasStarted) this.set(this.startBy, this.startTimeout, () => call.expireUnstarted());
    if (!this.awaitsStart) return;
    unstarted.add(this);
    if (startCheck.at === Infinity) startCheck.setWithin(START_CHECK_MS);
  }

  /** Starts to time the handler, which began at `startedAt`. */
  started(call: TimedCall, startedAt: number): void {
    const from = this.areReal ? startedAt : platform.now();
    this.set(from + this.runTimeout, this.runTimeout, () => call.timeOut());
    this.hasStarted = true;
  }

  /** Applies the present limit if it has passed. It is for a caller that neither waits nor runs its event loop. */
  check(call: TimedCall): void {
    if (platform.now() < this.dueAt) return;
    if (this.hasStarted) call.timeOut();
    else call.expireUnstarted();
  }

  cancel(): void {
    this.alarm?.cancel();
    unstarted.delete(this);
  }

  private set(at: number, delay: number, expire: () => void): void {
    this.cancel();
    this.dueAt = at;
    if (at === Infinity) return;
    if (this.isBlocking) {
      const deadline = new Deadline(expire);
      this.alarm = deadline;
      deadline.setBy(at);
    } else {
      this.alarm = setAlarm(at, delay, false, expire);
    }
  }
}
