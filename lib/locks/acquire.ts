/** The three ways to acquire a lock: async, blocking and try. See acquire-arm.ts for how a call waits. */
import { BLOCKED, BUSY, type Miss } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { checkCanBlock } from "../platform/sleep.js";
import { Side } from "../protocols/header.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { awaitOperation, rejecting, resultOf } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { owedTurn, pacedRejection, unpaced } from "../drivers/pace.js";
import { attemptOnce, onEmptyPoll } from "../drivers/poll.js";
import { type BlockingWait, type Wait, WaitLimits } from "../drivers/wait-limits.js";
import { AcquireArm, SYNCHRONOUS_RANK, type Take, undelivered } from "./acquire-arm.js";
import type { LockWaking } from "./waking.js";

let lastRank = 0;

function asyncArm(endpoint: Endpoint, take: Take<object>, limits: WaitLimits): AcquireArm {
  lastRank--;
  return new AcquireArm(endpoint, take, limits, lastRank);
}

const synchronousOperation = (endpoint: Endpoint, take: Take<object>): Operation =>
  new Operation([new AcquireArm(endpoint, take, WaitLimits.NONE, SYNCHRONOUS_RANK)]);

const awaitLock = <G>(operation: Operation, limits: WaitLimits): Promise<G> =>
  awaitOperation(operation, limits, resultOf, false) as Promise<G>;

/** How many permits are free, less those that the running code has asked for in postponed calls. */
export function freePermits(endpoint: Endpoint): number {
  const { capacity, length, waking } = endpoint.open();
  return Math.max(capacity - length - (waking as LockWaking).promised, 0);
}

/** The fast path, which makes no operation. It returns `BUSY` if earlier calls of this thread are waiting. */
function takeAtOnce<G extends object>(endpoint: Endpoint, take: Take<G>, maySpin: boolean): G | Miss {
  const channel = endpoint.open();
  if (endpoint.waitQueue.first !== undefined) return BUSY;
  const step = guarded(take, endpoint);
  return step === BLOCKED && maySpin && channel.spin(Side.Send) ? guarded(take, endpoint) : step;
}

export function acquireAsync<G extends object>(endpoint: Endpoint, take: Take<G>, wait: Wait | undefined): Promise<G> {
  try {
    const limits = WaitLimits.of(wait);
    const turn = owedTurn();
    return turn ? acquireAfterTurn(endpoint, take, limits, turn) : acquireNow(endpoint, take, limits);
  } catch (error) {
    return pacedRejection(error);
  }
}

function acquireNow<G extends object>(endpoint: Endpoint, take: Take<G>, limits: WaitLimits): Promise<G> {
  const step = takeAtOnce(endpoint, take, limits.hasTime);
  if (typeof step === "object") return unpaced(step, Side.Send);
  return awaitLock(new Operation([asyncArm(endpoint, take, limits)]), limits);
}

function acquireAfterTurn<G extends object>(
  endpoint: Endpoint,
  take: Take<G>,
  limits: WaitLimits,
  turn: Promise<void>,
): Promise<G> {
  const { isFull } = endpoint.open();
  if (isFull && !limits.hasTime) return acquireNow(endpoint, take, limits).catch(pacedRejection);
  const operation = asyncArm(endpoint, take, limits).postpone(turn);
  // The arm itself times out a call that was given no time, after its attempt.
  const enforced = limits.hasTime ? limits : WaitLimits.of({ signal: limits.signal });
  // A call that fails early still waits for the turn, or a loop of retries would starve the event loop.
  const read = (): unknown => (operation.hasSucceeded ? resultOf(operation) : turn.then(() => resultOf(operation)));
  return awaitOperation(operation, enforced, read, false) as Promise<G>;
}

export function acquireBlocking<G extends object>(
  endpoint: Endpoint,
  take: Take<G>,
  wait: BlockingWait | undefined,
): G {
  const limits = WaitLimits.ofBlocking(wait);
  // A thread that may not block always gets the error, and not only when the lock happens to be held.
  checkCanBlock();
  const step = takeAtOnce(endpoint, take, limits.hasTime);
  if (typeof step === "object") return step;
  return (takeUndelivered(endpoint) ?? block(synchronousOperation(endpoint, take), limits).result()) as G;
}

/**
 * Takes the permit or guard of the newest async call that has one which its caller has yet to get. That caller could
 * not release it while this thread is blocked. Its call waits again, in its old position.
 */
function takeUndelivered({ channel }: Endpoint): unknown {
  let newest: AcquireArm | undefined;
  for (const arm of undelivered) if (arm.endpoint.channel === channel) newest = arm;
  if (!newest) return undefined;
  const { endpoint, take, limits, rank, value } = newest;
  undelivered.delete(newest);
  newest.value = rejecting(() => {
    endpoint.open();
    limits.throwIfAborted();
    // It joins the wait queue before any attempt. So no later call overtakes it, and what it wins is undelivered too.
    return awaitLock(new Operation([new AcquireArm(endpoint, take, limits, rank)], BLOCKED), limits);
  });
  return value;
}

export function tryAcquire<G extends object>(endpoint: Endpoint, take: Take<G>): G | undefined {
  const step = takeAtOnce(endpoint, take, false);
  if (typeof step === "object") return step;
  const isPromised = (endpoint.channel.waking as LockWaking).promised > 0 && freePermits(endpoint) === 0;
  if (step === BUSY && !isPromised) return attemptOnce(synchronousOperation(endpoint, take))?.result() as G | undefined;
  onEmptyPoll();
  return undefined;
}
