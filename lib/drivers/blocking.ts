/** The blocking driver. It sleeps on the thread's waker, and serves the thread's async operations meanwhile. */
import { platform } from "#platform";
import { nameOf } from "../channels/channel.js";
import { directories, scanArenasIfDue } from "../channels/directory.js";
import { guarded, overflow } from "../channels/overflow.js";
import { checkNumber } from "../errors.js";
import { checkCanBlock, sleep } from "../platform/sleep.js";
import { DEATH_SCAN_MS } from "../protocols/dead-threads.js";
import type { Arm } from "../waiting/arm.js";
import { nextDeadline, runDeadlines } from "../waiting/deadlines.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Status } from "../waiting/wait-queue.js";
import { Caller, type Operation, Phase } from "../waiting/operation.js";
import { processAllWakeUps, drain } from "../waiting/schedule.js";
import type { WaitLimits } from "./wait-limits.js";
import { pollUntilKnown, retryLimitOf } from "./poll.js";

/** A thread can sleep on only one arena's waker, so it checks any other arena this often. */
const OTHER_ARENA_MS = 1;

/**
 * How many times a wait spins before it sleeps. It may be woken more than once before it ends: on a rendezvous, for
 * example, each side's offer wakes it.
 */
const SPINS = 3;

/** Runs an operation to its end. Returns the arm that happened, or throws. */
export function block(operation: Operation, limits: WaitLimits): Arm {
  checkCanBlock();
  operation.caller = Caller.Synchronous;
  try {
    guarded(runToEnd, operation, limits);
  } catch (error) {
    if (operation.phase !== Phase.Done) operation.phase = Phase.Abandoned;
    throw error;
  }
  return operation.outcome();
}

function runToEnd(operation: Operation, { deadline, hasExpired, hasTime }: WaitLimits): void {
  if (hasExpired) return expire(operation, hasTime);
  if (operation.start() === Status.Done) return;
  operation.wait();
  if (deadline === Infinity && !operation.isDone && operation.first?.needsThisThread) warnIfDeadlocked(operation);
  // A plain send or receive has already spun on the queue itself.
  blockUntilDone(operation, deadline, expire, operation.isSimple ? 0 : SPINS);
}

/** What a thread can block on: an operation on channels, or a call. */
export interface BlockedWait {
  readonly isDone: boolean;
  /** The time at which to call `serveTimers`. Only an operation has timer arms. */
  readonly dueAt?: number;
  serveTimers?(): void;
}

/** Sleeps until `wait` is done. At `deadline` it calls `timeOut`, which must end the wait. */
export function blockUntilDone<W extends BlockedWait>(
  wait: W,
  deadline: number,
  timeOut: (wait: W) => void,
  spins: number,
): void {
  for (let round = 0; !wait.isDone; round++) {
    const { dueAt = Infinity } = wait;
    // A wait with no time limit need not read the clock.
    const now = deadline === Infinity && dueAt === Infinity ? 0 : platform.now();
    if (now >= deadline) timeOut(wait);
    else if (now >= dueAt) wait.serveTimers?.();
    else park(Math.min(deadline, dueAt) - now, round < spins);
  }
}

/** Times the operation out, unless it is ready. */
function expire(operation: Operation, hadTime = true): void {
  pollUntilKnown(operation, retryLimitOf(operation, hadTime));
  operation.timeOut();
}

/** Sleeps for at most `ms`, then serves the channels for which the thread was woken, and runs its deadlines. */
function park(ms: number, spins: boolean): void {
  // A stack overflow may have put off the wake-up of the very thread that this one is about to wait for.
  if (overflow.isPending) overflow.recoverFromOverflow();
  const watched = directories.length > 1 ? directories.filter(({ listenerCount }) => listenerCount > 0) : directories;
  const member = watched.at(0)?.member;
  if (!(spins && member?.waker.spin())) {
    let limit = Math.min(ms, timeToDeadline(), watched.length > 1 ? OTHER_ARENA_MS : Infinity);
    if (member?.canDetectDeaths) limit = Math.min(limit, DEATH_SCAN_MS);
    if (member) member.waker.sleep(limit);
    else sleep(limit);
    scanArenasIfDue();
  }
  processAllWakeUps();
  runDueDeadlines();
}

/** A thread with no deadline need not read the clock. */
function timeToDeadline(): number {
  const at = nextDeadline();
  return at === Infinity ? at : Math.max(at - platform.now(), 0);
}

function runDueDeadlines(): void {
  if (timeToDeadline() === 0) runDeadlines(platform.now(), true);
}

let hasWarned = false;

function warnIfDeadlocked(operation: Operation): void {
  const { arms } = operation;
  if (hasWarned || !arms.every((arm) => arm.needsThisThread)) return;
  // A peer may have sent, and then closed its handle, since the last attempt.
  for (const arm of arms) arm.notify();
  drain();
  if (
    operation.isDone ||
    operation.dueAt !== Infinity ||
    arms.some(({ waitQueue }) => waitQueue?.status === Status.Busy)
  )
    return;
  warnOfDeadlock(arms[0].endpoints.at(0));
}

/** Warns, once on each thread, of a wait on `endpoint` that only this thread could end. */
export function warnOfDeadlock(endpoint: Endpoint | undefined): void {
  if (hasWarned) return;
  hasWarned = true;
  platform.warn(
    `crosslane: this thread is blocked for good on the channel${endpoint ? nameOf(endpoint.channel) : ""}: it holds ` +
      "every handle that could end the wait. Close those, move them to another thread, or give the wait a timeout.",
  );
}

/**
 * Blocks this thread for at least `ms` milliseconds. Its timers and promises do not run meanwhile, but it goes on
 * supervising its pools.
 *
 * @throws `TypeError` or `RangeError` if `ms` is not a number of at least 0.
 * @throws `ChannelError` with `ERR_CHANNEL_UNSUPPORTED` on a thread that may not block, such as a page's main thread.
 */
export function sleepBlocking(ms: number): void {
  const end = platform.now() + checkNumber("ms", ms, 0);
  checkCanBlock();
  for (let left = ms; left > 0; left = end - platform.now()) {
    sleep(Math.min(left, timeToDeadline()));
    runDueDeadlines();
  }
  scanArenasIfDue();
}
