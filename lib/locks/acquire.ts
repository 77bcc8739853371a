/** The three ways to acquire a lock: async, blocking and try. */
import { BLOCKED, BUSY, type Miss } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { checkCanBlock } from "../platform/sleep.js";
import { Side } from "../protocols/header.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { TransferArm } from "../waiting/transfer.js";
import { awaitOperation, resultOf } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { paced, pacedRejection } from "../drivers/pace.js";
import { attemptOnce, onEmptyPoll } from "../drivers/poll.js";
import { type BlockingWait, type Wait, WaitLimits } from "../drivers/wait-limits.js";

/** One attempt to acquire through a handle. It returns the caller's permit or guard. If it throws, nothing is held. */
export type Take<G extends object> = (endpoint: Endpoint) => G | Miss;

class AcquireArm extends TransferArm {
  private readonly take: Take<object>;

  constructor(endpoint: Endpoint, take: Take<object>) {
    super(endpoint);
    this.take = take;
  }

  protected step(): unknown {
    return this.take(this.endpoint);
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
    const step = takeAtOnce(endpoint, take, limits.hasTime);
    if (typeof step === "object") return paced(step, Side.Send);
    return awaitOperation(operationFor(endpoint, take), limits, resultOf) as Promise<G>;
  } catch (error) {
    return pacedRejection(error);
  }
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
