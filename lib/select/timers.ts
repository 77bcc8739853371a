/** Timer arms. A timer is only a due time. Each select that waits for it sets an alarm, or sleeps until then. */
import { platform } from "#platform";
import { type Alarm, setAlarm } from "../drivers/alarm.js";
import { timersKeepAlive } from "../drivers/async.js";
import { timeUntil } from "../drivers/wait-limits.js";
import { checkNumber } from "../errors.js";
import { refuseByName } from "../handles/resource.js";
import { areTimersReal } from "../platform/timers.js";
import { Arm } from "../waiting/arm.js";
import type { Operation } from "../waiting/operation.js";
import { Status } from "../waiting/wait-queue.js";

/** The latest `Date.now` that was found to be the host's own. */
let nativeNow: unknown;

/** The global `Date`, if a test runner has faked it along with the timers. */
function fakeDate(): DateConstructor | undefined {
  const now: unknown = Reflect.get(Date, "now");
  if (now !== nativeNow && String(now).includes("[native code]")) nativeNow = now;
  return now === nativeNow || areTimersReal() ? undefined : Date;
}

/** When a timer arm is next ready. Under fake timers, an async select goes by the fake time. */
class Schedule {
  /** On the clock of `platform.now`. It is `Infinity` once a timer that does not repeat has been taken. */
  dueAt: number;
  /** How many times the timer has been taken. An alarm that was set in an earlier round is out of date. */
  round = 0;
  /** The async selects that wait for the timer, oldest first. */
  waits: Set<TimerWait> | undefined = undefined;
  /** The select on which the thread is blocked. It goes first, since no other select's caller can run until it ends. */
  blockedWait: TimerWait | undefined = undefined;

  private readonly period: number;
  private readonly fakeDate = fakeDate();
  /** The due time on `fakeDate`. */
  private dueDate: number;
  /** Whether an alarm of this round has fired. A fake one does so before the real time has come. */
  private hasFired = false;
  /**
   * If `setTimeout` is fake and `Date` is not, only a running timeout can measure the fake time. So this one goes on
   * between selects.
   */
  private standingAlarm: Alarm | undefined = undefined;

  constructor(delay: number, period: number) {
    this.dueAt = platform.now() + delay;
    this.dueDate = (this.fakeDate?.now() ?? 0) + delay;
    this.period = period;
  }

  get oldestWait(): TimerWait | undefined {
    return this.waits?.values().next().value;
  }

  /** How far off the due time is. A fake clock cannot advance during a synchronous call, so there real time counts. */
  timeLeft(now: number, isSynchronous: boolean): number {
    let left = this.dueAt - now;
    if (this.fakeDate === Date) left = Math.min(this.dueDate - Date.now(), isSynchronous ? left : Infinity);
    return this.hasFired ? Math.min(left, 0) : left;
  }

  /** Advances to the first tick after now, so ticks neither drift nor pile up. Returns the time of the tick taken. */
  take(isSynchronous: boolean): number {
    const { period } = this;
    const now = platform.now();
    const date = Date.now();
    const late = Math.max(-this.timeLeft(now, isSynchronous), 0);
    const delay = period === Infinity ? period : period - (late % period);
    this.dueAt = now + delay;
    this.dueDate = date + delay;
    this.hasFired = false;
    this.round++;
    this.standingAlarm?.cancel();
    this.standingAlarm = undefined;
    return Math.max(Math.round(date - late), 0);
  }

  /** Sets an alarm for the due time, unless that never comes. */
  setAlarm(keepsAlive: boolean, fire: () => void): Alarm | undefined {
    const { round } = this;
    const now = platform.now();
    const left = this.timeLeft(now, false);
    if (left === Infinity) return undefined;
    return setAlarm(now + left, left, keepsAlive, () => {
      if (round === this.round) this.hasFired = true;
      fire();
    });
  }

  /** Lists `wait`, and makes `standingAlarm` serve it if the timer needs that alarm. */
  standBy(wait: TimerWait): void {
    const waits = this.waits ?? new Set();
    this.waits = waits.add(wait);
    if (areTimersReal() || this.fakeDate === Date) return;
    this.standingAlarm ??= this.setAlarm(false, () => {
      for (const each of [...waits]) each.alarmFired();
    });
  }
}

/** A select arm that is ready at a time. Its value is that time, in epoch milliseconds. */
export class TimerArm {
  readonly #schedule: Schedule;

  static {
    refuseByName(this, "TimerArm");
  }

  /** @internal */
  constructor(delay: number, period: number) {
    this.#schedule = new Schedule(delay, period);
  }

  /** @internal */
  arm(): Arm {
    return new TimerWait(this.#schedule);
  }
}

/** One select's wait for a timer. */
class TimerWait extends Arm {
  declare operation: Operation;
  private readonly schedule: Schedule;
  private alarm: Alarm | undefined = undefined;

  constructor(schedule: Schedule) {
    super(undefined, undefined);
    this.schedule = schedule;
  }

  override get dueAt(): number {
    return this.schedule.dueAt;
  }

  looksReady(): boolean {
    return this.schedule.timeLeft(platform.now(), this.isSynchronous) <= 0;
  }

  attempt(): Status {
    const { oldestWait = this } = this.schedule;
    const isOwed = oldestWait === this || this.isSynchronous;
    if (!isOwed || !this.looksReady()) return Status.Blocked;
    this.value = this.schedule.take(this.isSynchronous);
    return Status.Done;
  }

  override enter(): void {
    super.enter();
    if (this.isSynchronous) this.schedule.blockedWait = this;
  }

  override await(): boolean {
    this.alarm?.cancel();
    this.schedule.standBy(this);
    this.alarm = this.schedule.setAlarm(timersKeepAlive(this.operation), () => this.alarmFired());
    return false;
  }

  /** If another select has taken the tick, this one waits for the next. */
  alarmFired(): void {
    this.schedule.blockedWait?.operation.serveTimers();
    // Alarms for the same time fire in any order, but the oldest select is owed the tick.
    if (this.looksReady()) this.schedule.oldestWait?.operation.serveTimers();
    this.operation.serveTimers();
    if (!this.operation.isDone) this.await();
  }

  override exit(): void {
    this.alarm?.cancel();
    this.schedule.waits?.delete(this);
    if (this.schedule.blockedWait === this) this.schedule.blockedWait = undefined;
    super.exit();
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
