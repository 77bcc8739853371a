/**
 * The try calls, which do not wait for a peer. They do retry while an attempt is busy, because a result of "full" or
 * "empty" must be true.
 */
import { scanArenasIfDue } from "../channels/directory.js";
import { RetryLimit, retryUntil } from "../channels/retry.js";
import { runBlockedChecks } from "../platform/blocked-checks.js";
import type { Arm } from "../waiting/arm.js";
import { Status } from "../waiting/wait-queue.js";
import type { Operation } from "../waiting/operation.js";

/** Polls until it is known whether an arm is ready, or `limit` has passed. */
export function pollUntilKnown(operation: Operation, limit: RetryLimit): void {
  const isKnown = (): boolean => operation.poll() !== Status.Busy;
  if (!isKnown()) retryUntil(isKnown, limit);
  if (!operation.isDone) onEmptyPoll();
}

/** Makes an arm happen if one is ready, and returns it. */
export function attemptOnce(operation: Operation): Arm | undefined {
  operation.isSynchronous = true;
  pollUntilKnown(operation, RetryLimit.Long);
  return operation.isDone ? operation.outcome() : undefined;
}

let emptyPolls = 0;

/**
 * Call it when a try call finds nothing. A thread that only polls never sleeps, so some of these calls have to scan for
 * dead threads.
 */
export function onEmptyPoll(): void {
  if (++emptyPolls % 64 !== 0) return;
  scanArenasIfDue();
  runBlockedChecks();
}
