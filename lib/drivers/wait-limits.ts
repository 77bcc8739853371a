/** The `wait` argument: what may end an operation early. */
import { platform } from "#platform";
import { abortError, checkNumber, describe } from "../errors.js";
import { checkOptions } from "../options.js";
import { areTimersReal } from "../platform/timers.js";
import { fromProgram } from "./own-errors.js";

/** What crosslane needs of an `AbortSignal`. The signals of the `abort-controller` package work too. */
export interface AbortSignalLike {
  /** Whether the signal has aborted. */
  readonly aborted: boolean;
  /** What an aborted wait rejects with. If it is undefined, the wait rejects with an `AbortError`. */
  readonly reason?: unknown;
  /** Adds a listener, which the signal calls when it aborts. */
  addEventListener(type: "abort", listener: () => void): void;
  /** Removes a listener. */
  removeEventListener(type: "abort", listener: () => void): void;
}

/**
 * A timeout of your own. If the promise is fulfilled the operation times out, and if it is rejected the operation fails
 * with that error. A function is called only if the operation has to wait, and its signal aborts when the wait ends.
 */
export type Timer = PromiseLike<unknown> | ((signal: AbortSignal) => PromiseLike<unknown>);

/** Limits on a blocking wait. An operation that is ready succeeds even if its time has already passed. */
export interface BlockingWait {
  /** Gives up with `TimeoutError` after this many milliseconds, from 0 to `Infinity`. */
  timeout?: number | undefined;
  /** Gives up at this `Date` or epoch milliseconds. Changes to the system clock after the call starts are ignored. */
  deadline?: Date | number | undefined;
}

/** Limits on an async wait, in any combination. */
export interface Wait extends BlockingWait {
  /** Aborting it rejects the wait with its `reason`. If it is already aborted, even a ready operation rejects. */
  signal?: AbortSignalLike | undefined;
  /** Gives up with `TimeoutError` when this promise, or the one that this function returns, is fulfilled. */
  timer?: Timer | undefined;
}

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === "function";

const isSignal = (value: unknown): value is AbortSignalLike =>
  typeof (value as AbortSignalLike | null)?.aborted === "boolean" &&
  typeof (value as AbortSignalLike).addEventListener === "function";

export function checkSignal(signal: unknown): void {
  if (signal !== undefined && !isSignal(signal))
    throw new TypeError(`signal must be an AbortSignal, not ${describe(signal)}.`);
}

export const abortReason = (signal: AbortSignalLike): unknown =>
  signal.reason === undefined ? abortError() : fromProgram(signal.reason);

/** How far off a deadline is, in milliseconds. */
export function timeUntil(deadline: unknown): number {
  const isDate = Object.prototype.toString.call(deadline) === "[object Date]";
  if (!isDate && typeof deadline !== "number") {
    throw new TypeError(`deadline must be a Date or epoch milliseconds, not ${describe(deadline)}.`);
  }
  const left = Number(deadline) - Date.now();
  if (Number.isNaN(left)) throw new RangeError("deadline must be a valid time.");
  return left;
}

/** The list includes options that some calls take in the same object. */
const WAIT_OPTIONS = [
  "timeout",
  "signal",
  "deadline",
  "timer",
  "biased",
  "threshold",
  "linger",
  "startTimeout",
  "runTimeout",
  "transfer",
];

export class WaitLimits {
  static readonly NONE = new WaitLimits(Infinity, Infinity, undefined, undefined);

  /** The deadline on the clock of `platform.now`, or -Infinity if it had passed when the call began. */
  readonly deadline: number;
  /** How far off the deadline was when the wait began, in milliseconds. */
  readonly delay: number;
  readonly signal: AbortSignalLike | undefined;
  readonly timer: Timer | undefined;
  /** False only if the deadline had passed when the call began. Unlike `hasExpired`, it does not read the clock. */
  readonly hasTime: boolean;

  private constructor(deadline: number, delay: number, signal: AbortSignalLike | undefined, timer: Timer | undefined) {
    this.deadline = deadline;
    this.delay = delay;
    this.signal = signal;
    this.timer = timer;
    this.hasTime = deadline !== -Infinity;
  }

  /** Checks and parses `wait`. Throws the reason of a signal that is already aborted. */
  static of(wait: Wait | undefined): WaitLimits {
    return wait === undefined ? WaitLimits.NONE : WaitLimits.parse(wait);
  }

  static ofBlocking(wait: BlockingWait | undefined): WaitLimits {
    if (wait === undefined) return WaitLimits.NONE;
    const { signal, timer } = Object(wait) as Wait;
    if (signal !== undefined || timer !== undefined) {
      throw new TypeError(
        "A blocked thread cannot hear a signal or a timer. Use timeout or deadline, or call intoAsync().",
      );
    }
    return WaitLimits.parse(wait);
  }

  private static parse(wait: Wait): WaitLimits {
    if (isSignal(wait)) throw new TypeError("Pass a signal inside an object: { signal }.");
    checkOptions("wait", wait, WAIT_OPTIONS);
    const { signal, timeout, deadline, timer } = wait;
    let left = timeout === undefined ? Infinity : checkNumber("timeout", timeout, 0);
    if (deadline !== undefined) left = Math.min(left, timeUntil(deadline));
    checkSignal(signal);
    if (timer !== undefined && typeof timer !== "function" && !isThenable(timer)) {
      throw new TypeError(`timer must be a promise or a function that returns one, not ${describe(timer)}.`);
    }
    const at = left <= 0 ? -Infinity : left === Infinity ? left : platform.now() + left;
    const limits = new WaitLimits(at, left, signal, timer);
    limits.throwIfAborted();
    return limits;
  }

  /** Returns the same limits with another timer, such as the promise that a timer function returned. */
  withTimer(timer: Timer): WaitLimits {
    return new WaitLimits(this.deadline, this.delay, this.signal, timer);
  }

  /** Returns the same limits, for a wait that begins after the call that gave them has returned. */
  fromNow(): WaitLimits {
    const { deadline } = this;
    return deadline === Infinity ? this : new WaitLimits(deadline, deadline - platform.now(), this.signal, this.timer);
  }

  throwIfAborted(): void {
    if (this.signal?.aborted) throw abortReason(this.signal);
  }

  get hasExpired(): boolean {
    return this.deadline !== Infinity && platform.now() >= this.deadline;
  }

  /** `hasExpired` for an async wait. Under fake timers, only the wait's alarm can tell that its time has run out. */
  get hasExpiredAsync(): boolean {
    return this.hasExpired && (!this.hasTime || areTimersReal());
  }
}

/**
 * Turns undefined into null, so that it fails validation. The argument of a shorthand such as `recvTimeout` may not be
 * left out, unlike the option that it sets.
 */
export const required = <T>(argument: T): T => (argument === undefined ? (null as T) : argument);
