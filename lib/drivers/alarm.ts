/**
 * An *alarm* is a time limit that the program gave. It has any length, and never fires early. It is a deadline (see
 * waiting/deadlines.ts), unless the global `setTimeout` may be a fake. It then has a timer of its own, so that the test
 * which faked the timers decides when it fires.
 */
import { platform } from "#platform";
import { LONGEST_TIMEOUT, areTimersReal } from "../platform/timers.js";
import { Deadline } from "../waiting/deadlines.js";
import { holdThread } from "../waiting/keep-alive.js";

/** Timers count whole milliseconds, so a real one may fire up to about this early. */
const GRAIN_MS = 2;

export interface Alarm {
  /** Safe to repeat, and to call after the alarm has fired. */
  cancel(): void;
}

/**
 * Calls `fire` at the time `at`, or under fake timers after `delay`. The delay is not worked out from `at`, because the
 * real time that the thread has taken since the program's call must not count against a fake clock.
 */
export function setAlarm(at: number, delay: number, keepsAlive: boolean, fire: () => void): Alarm {
  if (!areTimersReal()) return new GlobalTimerAlarm(at, delay, keepsAlive, fire);
  const deadline = keepsAlive ? new HoldingDeadline(fire) : new Deadline(fire);
  deadline.setBy(at);
  return deadline;
}

/** A deadline that keeps the thread alive until it comes or is cancelled. */
class HoldingDeadline extends Deadline {
  override setBy(at: number): void {
    if (this.at === Infinity) holdThread(1);
    super.setBy(at);
  }

  override cancel(): void {
    if (this.at !== Infinity) holdThread(-1);
    super.cancel();
  }
}

class GlobalTimerAlarm implements Alarm {
  // Both are read now, in case a test runner replaces the globals before the alarm is cancelled.
  private readonly set = setTimeout.bind(globalThis);
  private readonly clear = clearTimeout.bind(globalThis);
  private readonly at: number;
  private readonly keepsAlive: boolean;
  /** Undefined once the alarm is cancelled. */
  private fire: (() => void) | undefined;
  private timeout: ReturnType<typeof setTimeout> | undefined;

  constructor(at: number, delay: number, keepsAlive: boolean, fire: () => void) {
    this.at = at;
    this.keepsAlive = keepsAlive;
    this.fire = fire;
    this.start(Math.max(delay, 0));
  }

  cancel(): void {
    this.fire = undefined;
    this.clear(this.timeout);
  }

  private start(ms: number): void {
    this.timeout = this.set(() => this.fired(ms), Math.min(Math.ceil(ms), LONGEST_TIMEOUT));
    if (!this.keepsAlive) (this.timeout as { unref?: () => void }).unref?.();
  }

  /**
   * A timer that fires far too early is a fake one, so the alarm fires too. One that is slightly early may be real or
   * fake, so the remaining time is waited out in turns of the event loop, which no test runner fakes.
   */
  private fired(ms: number): void {
    if (ms > LONGEST_TIMEOUT) this.start(ms - LONGEST_TIMEOUT);
    else if (this.at - platform.now() > GRAIN_MS) this.fire?.();
    else void this.fireOnTime();
  }

  private async fireOnTime(): Promise<void> {
    while (this.fire && platform.now() < this.at) await platform.nextTurn();
    this.fire?.();
  }
}
