/**
 * Decides how many threads a pool needs, between its `size` and its `maxSize`.
 *
 * A thread with room for more async calls may still be computing, so the number of calls is not enough. There is a
 * *backlog* while calls are queued although every thread is serving, and there are more calls than threads.
 */
import type { Child, Limits, Load, State } from "./state.js";

/** The pool grows by one thread each time that a backlog has lasted this long. */
const BACKLOG_MS = 50;
/** The need for threads is sampled this many times in an `idleTimeout`. */
const SAMPLES = 8;
const SHORTEST_SAMPLE_MS = 25;

function threadsFor(calls: number, { concurrency, maxSize }: Limits): number {
  const threads = Math.max(Math.ceil(calls / concurrency), Math.sign(calls));
  return Math.min(threads, maxSize);
}

/** A pool does not grow while its threads are failing to start. */
const canGrow = ({ limits }: State, active: readonly Child[]): boolean =>
  active.length < limits.maxSize && active.every(({ failedStarts }) => failedStarts === 0);

/** Records the load, and returns how many children should be active. */
export function noteDemand(state: State, active: readonly Child[], load: Load, now: number): number {
  const { limits } = state;
  let needed = threadsFor(Math.max(load.calls, Number(!load.isQueueEmpty)), limits);
  if (load.queued > 0) needed = Math.max(needed, Math.min(active.length, load.calls));
  if (noteBacklog(state, active, load, now)) needed = Math.max(needed, active.length + 1);
  needed = Math.min(needed, canGrow(state, active) ? limits.maxSize : active.length);

  const peak = Math.max(needed, threadsFor(load.mostCalls, limits));
  const neededAt = state.neededAt.slice();
  for (let index = 0; index < peak; index++) neededAt[index] = now;
  state.neededAt = neededAt;
  const recentlyNeeded = neededAt.filter((time) => now - time < limits.idleTimeout).length;
  return Math.max(limits.size, needed, Math.min(active.length, recentlyNeeded));
}

/** Returns true if the pool should grow because of a backlog. */
function noteBacklog(state: State, active: readonly Child[], load: Load, now: number): boolean {
  const hasBacklog =
    load.queued > 0 && load.calls > active.length && active.every(({ status }) => status === "serving");
  // Checks tend to come just after a call is made, so two that find a backlog do not show that it lasted in between.
  if (!hasBacklog || load.fewestCalls < active.length) state.backlogSince = undefined;
  if (!hasBacklog) return false;
  state.backlogSince ??= now;
  return now >= state.backlogSince + BACKLOG_MS;
}

/** The milliseconds after which to sample the load again. */
export function sampleMs(state: State, active: readonly Child[], load: Load): number {
  const { size, idleTimeout } = state.limits;
  const forShrinking = active.length > size ? Math.max(idleTimeout / SAMPLES, SHORTEST_SAMPLE_MS) : Infinity;
  const forGrowing = load.calls > active.length && canGrow(state, active) ? BACKLOG_MS / 2 : Infinity;
  return Math.min(forShrinking, forGrowing);
}

/** The number of calls above which the pool may have to grow, or has to start sampling. */
export function callLimit(state: State, active: readonly Child[], load: Load): number {
  if (!canGrow(state, active)) return Infinity;
  return load.calls > active.length ? active.length * state.limits.concurrency : active.length;
}
