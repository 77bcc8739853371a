/**
 * The try calls, which do not wait for a peer. They do retry while an attempt is busy, because a result of "full" or
 * "empty" must be true.
 */
import { platform } from "#platform";
import { scanArenasIfDue } from "../channels/directory.js";
import { RetryLimit, retryUntil } from "../channels/retry.js";
import type { Arm } from "../waiting/arm.js";
import { runDeadlines } from "../waiting/deadlines.js";
import { Status } from "../waiting/wait-queue.js";
import { Caller, type Operation } from "../waiting/operation.js";

/** Polls until it is known whether an arm is ready, or `limit` has passed. */
export function pollUntilKnown(operation: Operation, limit: RetryLimit): void {
  const isKnown = (): boolean => operation.poll() !== Status.Busy;
  if (!isKnown()) retryUntil(isKnown, limit);
  if (!operation.isDone) onEmptyPoll();
}

/** How long an operation whose time is up retries while it is busy. A select that was given no time is a try call. */
export const retryLimitOf = ({ isSelect }: Operation, hadTime: boolean): RetryLimit =>
  isSelect && !hadTime ? RetryLimit.Long : RetryLimit.Short;

/** Makes an arm happen if one is ready, and returns it. */
export function attemptOnce(operation: Operation): Arm | undefined {
  operation.caller = Caller.Synchronous;
  pollUntilKnown(operation, RetryLimit.Long);
  return operation.isDone ? operation.outcome() : undefined;
}

/** A deadline that is this late shows that the event loop is not running. */
const OVERDUE_MS = 100;

let emptyPolls = 0;

/**
 * Call it when a try call finds nothing. A thread that only polls never sleeps, so some of these calls have to scan for
 * dead threads and run its deadlines.
 */
export function onEmptyPoll(): void {
  emptyPolls = (emptyPolls + 1) % 64;
  if (emptyPolls !== 0) return;
  scanArenasIfDue();
  runDeadlines(platform.now() - OVERDUE_MS, true);
}
