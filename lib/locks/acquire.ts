/**
 * The three ways to acquire a lock: async, blocking and try.
 *
 * No event may run between taking a lock and handing it to the caller, because that event could block on the lock. So
 * an async call lets the event loop have an overdue turn before it takes the lock, and never after.
 */
import { BLOCKED, BUSY, type Miss } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { checkCanBlock } from "../platform/sleep.js";
import { Side } from "../protocols/header.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { drain } from "../waiting/schedule.js";
import { TransferArm } from "../waiting/transfer.js";
import type { Status } from "../waiting/wait-queue.js";
import { awaitOperation, resultOf } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { owedTurn, pacedRejection, unpaced } from "../drivers/pace.js";
import { attemptOnce, onEmptyPoll } from "../drivers/poll.js";
import { type BlockingWait, type Wait, WaitLimits } from "../drivers/wait-limits.js";

/** One attempt to acquire through a handle. It returns the caller's permit or guard. If it throws, nothing is held. */
export type Take<G extends object> = (endpoint: Endpoint) => G | Miss;

class AcquireArm extends TransferArm {
  private readonly take: Take<object>;
  /** While this is set, the arm keeps its position in the wait queue, and takes nothing until its time is up. */
  private awaitsTurn = false;

  constructor(endpoint: Endpoint, take: Take<object>) {
    super(endpoint);
    this.take = take;
  }

  waitForTurn(turn: Promise<void>): void {
    void turn.then(() => {
      this.awaitsTurn = false;
      this.notify();
      drain();
    });
    this.awaitsTurn = true;
  }

  protected step(): unknown {
    return this.awaitsTurn && !this.operation.isPolling ? BLOCKED : this.take(this.endpoint);
  }

  /** A synchronous call goes ahead of one that waits for a turn, and so finds a free lock free. */
  override attemptInOrder(): Status {
    const front = this.waitQueue.front as AcquireArm | undefined;
    return this.isSynchronous && front?.awaitsTurn ? this.attempt() : super.attemptInOrder();
  }

  override get needsThisThread(): boolean {
    return super.needsThisThread && !this.looksReady();
  }

  /**
   * A blocking call goes ahead of this thread's async calls. If one of those got the permit, the code that releases it
   * could not run until the blocking call had returned.
   */
  override get rank(): number {
    return Number(this.operation.isSynchronous);
  }

  override notify(): void {
    if (this.hasEntered || this.rank === 0 || this.operation.isPolling) super.notify();
  }
}

const operationFor = (endpoint: Endpoint, take: Take<object>): Operation =>
  new Operation([new AcquireArm(endpoint, take)]);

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
  return awaitOperation(operationFor(endpoint, take), limits, resultOf, false) as Promise<G>;
}

function acquireAfterTurn<G extends object>(
  endpoint: Endpoint,
  take: Take<G>,
  limits: WaitLimits,
  turn: Promise<void>,
): Promise<G> {
  endpoint.open();
  if (limits.hasExpired) {
    // The call has only one attempt, and no time to wait in the queue.
    return turn.then(() => {
      limits.throwIfAborted();
      return acquireNow(endpoint, take, limits);
    });
  }
  const arm = new AcquireArm(endpoint, take);
  arm.waitForTurn(turn);
  return awaitOperation(new Operation([arm]), limits, resultOf, false) as Promise<G>;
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
  return typeof step === "object" ? step : (block(operationFor(endpoint, take), limits).result() as G);
}

export function tryAcquire<G extends object>(endpoint: Endpoint, take: Take<G>): G | undefined {
  const step = takeAtOnce(endpoint, take, false);
  if (typeof step === "object") return step;
  if (step === BUSY) return attemptOnce(operationFor(endpoint, take))?.result() as G | undefined;
  onEmptyPoll();
  return undefined;
}
