/** The forms of taking a lock's permit: tried, awaited or blocking. */
import { BLOCKED, BUSY, type Miss } from "../channels/channel.js";
import type { LockChannel } from "../channels/lock.js";
import { guarded } from "../channels/overflow.js";
import { checkCanBlock } from "../platform/sleep.js";
import { Side } from "../protocols/header.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { TransferArm } from "../waiting/transfer.js";
import { awaitOperation, resultOf } from "./async.js";
import { block } from "./blocking.js";
import { paced, pacedRejection } from "./pace.js";
import { attemptOnce, onEmptyPoll } from "./poll.js";
import { type BlockingWait, type Wait, WaitLimits } from "./wait-limits.js";

/** Makes the object that the caller gets for the permit in `slot`. If it throws, it has given the permit back. */
export type Grant<G extends object> = (channel: LockChannel, slot: number) => G;

function take<G extends object>(channel: LockChannel, grant: Grant<G>): G | Miss {
  const slot = channel.recv();
  return typeof slot === "number" ? grant(channel, slot) : slot;
}

class AcquireArm extends TransferArm {
  private readonly grant: Grant<object>;

  constructor(endpoint: Endpoint, grant: Grant<object>) {
    super(endpoint);
    this.grant = grant;
  }

  protected step(): unknown {
    return take(this.channel as LockChannel, this.grant);
  }

  override get needsThisThread(): boolean {
    return super.needsThisThread && !this.looksReady();
  }

  /**
   * A blocking call goes ahead of this thread's async calls. If one of those got the permit, the code that gives it
   * back could not run until the blocking call had returned.
   */
  override get rank(): number {
    return Number(this.operation.isSynchronous);
  }

  override notify(): void {
    if (this.hasEntered || this.rank === 0 || this.operation.isPolling) super.notify();
  }
}

const operationFor = (endpoint: Endpoint, grant: Grant<object>): Operation =>
  new Operation([new AcquireArm(endpoint, grant)]);

/** The fast path, which makes no operation. It gives `BUSY` if earlier calls of this thread are waiting. */
function takeAtOnce<G extends object>(endpoint: Endpoint, grant: Grant<G>, maySpin: boolean): G | Miss {
  const channel = endpoint.open() as LockChannel;
  if (endpoint.waitQueue.first !== undefined) return BUSY;
  const step = guarded(take<G>, channel, grant);
  return step === BLOCKED && maySpin && channel.spin() ? guarded(take<G>, channel, grant) : step;
}

export function acquireAsync<G extends object>(
  endpoint: Endpoint,
  grant: Grant<G>,
  wait: Wait | undefined,
): Promise<G> {
  try {
    const limits = WaitLimits.of(wait);
    const step = takeAtOnce(endpoint, grant, limits.hasTime);
    if (typeof step === "object") return paced(step, Side.Send);
    return awaitOperation(operationFor(endpoint, grant), limits, resultOf) as Promise<G>;
  } catch (error) {
    return pacedRejection(error);
  }
}

export function acquireBlocking<G extends object>(
  endpoint: Endpoint,
  grant: Grant<G>,
  wait: BlockingWait | undefined,
): G {
  const limits = WaitLimits.ofBlocking(wait);
  // A thread that may not block is told so at once, and not only when the lock happens to be taken.
  checkCanBlock();
  const step = takeAtOnce(endpoint, grant, limits.hasTime);
  return typeof step === "object" ? step : (block(operationFor(endpoint, grant), limits).result() as G);
}

export function tryAcquire<G extends object>(endpoint: Endpoint, grant: Grant<G>): G | undefined {
  const step = takeAtOnce(endpoint, grant, false);
  if (typeof step === "object") return step;
  if (step === BUSY) return attemptOnce(operationFor(endpoint, grant))?.result() as G | undefined;
  onEmptyPoll();
  return undefined;
}
