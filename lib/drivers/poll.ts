/** Calls that answer at once. A thread that is in the way can delay them, since "full" and "empty" must be true. */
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

/** A thread that polls never parks, so now and then a poll that found nothing has to scan for dead threads. */
export function onEmptyPoll(): void {
  if (++emptyPolls % 64 !== 0) return;
  scanArenasIfDue();
  runBlockedChecks();
}
