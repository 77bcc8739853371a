/** Timer arms. A timer is only a due time. The select that waits on it does the sleeping, whether it blocks or not. */
import { platform } from "#platform";
import { timeUntil } from "../drivers/wait-limits.js";
import { checkNumber } from "../errors.js";
import { refuseByName } from "../handles/resource.js";
import { Arm } from "../waiting/arm.js";
import { clock } from "../waiting/clock.js";
import { Status } from "../waiting/wait-queue.js";

/** A select arm that is ready at a time. Its value is that time, in epoch milliseconds. */
export class TimerArm {
  #dueAt: number;
  readonly #period: number;

  static {
    refuseByName(this, "TimerArm");
  }

  /** @internal */
  constructor(delay: number, period: number) {
    this.#dueAt = platform.now() + delay;
    this.#period = period;
  }

  /** @internal */
  get dueAt(): number {
    return this.#dueAt;
  }

  /** @internal Advances to the first tick after `now`, so ticks neither drift nor pile up. Returns the tick taken. */
  take(now: number): number {
    const taken = this.#dueAt;
    this.#dueAt += (Math.floor((now - taken) / this.#period) + 1) * this.#period || Infinity;
    return Math.round(Date.now() + Math.max(taken - platform.now(), -Date.now()));
  }
}

/** @internal One select's wait for a timer. */
export class TimerWait extends Arm {
  private readonly timer: TimerArm;

  constructor(timer: TimerArm) {
    super(undefined, undefined);
    this.timer = timer;
  }

  override get dueAt(): number {
    return this.timer.dueAt;
  }

  looksReady(): boolean {
    return clock.now() >= this.dueAt;
  }

  attempt(): Status {
    if (!this.looksReady()) return Status.Blocked;
    this.value = this.timer.take(clock.now());
    return Status.Done;
  }
}

/**
 * Makes a select arm that is ready `ms` milliseconds from now. It can be used in any number of selects, and happens in
 * only one. It needs no closing, and keeps the thread alive only while a select waits for it.
 *
 * @throws `TypeError` or `RangeError` if `ms` is not a number of at least 0.
 * @example const got = await select({ reply, late: after(500) });
 */
export function after(ms: number): TimerArm {
  return new TimerArm(checkNumber("ms", ms, 0), Infinity);
}

/**
 * Like {@link after}, for a `Date` or epoch milliseconds. A time in the past is ready at once.
 *
 * @throws `TypeError` or `RangeError` if `deadline` is not a valid time.
 */
export function at(deadline: Date | number): TimerArm {
  return new TimerArm(timeUntil(deadline), Infinity);
}

/**
 * Makes a select arm that is ready every `ms` milliseconds, without drift. Missed ticks count as one. Make it once,
 * outside the loop that selects on it.
 *
 * @throws `TypeError` or `RangeError` if `ms` is not a number above 0.
 * @example
 * const beat = tick(1000);
 * for (;;) if ((await select({ job: jobs, beat })).key === "beat") flush();
 */
export function tick(ms: number): TimerArm {
  if (checkNumber("ms", ms, 0) === 0) throw new RangeError("ms must be more than 0.");
  return new TimerArm(ms, ms);
}
