/**
 * A call that waits for a lock.
 *
 * No event may run between taking a lock and handing it to the caller, because that event could block on the lock. So
 * if the event loop is overdue for a turn, an async call is *postponed*: it joins the wait queue, but takes nothing
 * until that turn. The caller cannot know when that happens, so its code must find the lock as if it had been taken.
 */
import { BLOCKED, type Miss } from "../channels/channel.js";
import { expire } from "../drivers/async.js";
import { retryLimitOf } from "../drivers/poll.js";
import type { WaitLimits } from "../drivers/wait-limits.js";
import type { Failure } from "../waiting/arm.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { drain } from "../waiting/schedule.js";
import { TransferArm } from "../waiting/transfer.js";
import type { Status } from "../waiting/wait-queue.js";
import type { LockWaking } from "./waking.js";

/** One attempt to acquire through a handle. It returns the caller's permit or guard. If it throws, nothing is held. */
export type Take<G extends object> = (endpoint: Endpoint) => G | Miss;

/** The rank of a blocking call or a try call. Each async call has a negative rank, lower than those before it. */
export const SYNCHRONOUS_RANK = 1;

const enum Delay {
  None,
  /** The call is postponed, and the code that made it is still running. It counts in `LockWaking.promised`. */
  JustPostponed,
  Postponed,
}

/** The async calls that have taken a lock after a wait, and whose promises have yet to settle, oldest first. */
export const undelivered = new Set<AcquireArm>();

export class AcquireArm extends TransferArm {
  readonly take: Take<object>;
  readonly limits: WaitLimits;
  private readonly callRank: number;
  private delay = Delay.None;

  constructor(endpoint: Endpoint, take: Take<object>, limits: WaitLimits, rank: number) {
    super(endpoint);
    this.take = take;
    this.limits = limits;
    this.callRank = rank;
  }

  get isPostponed(): boolean {
    return this.delay !== Delay.None;
  }

  /** Makes the operation of a call that is postponed until `turn`. */
  postpone(turn: Promise<void>): Operation {
    void Promise.resolve().then(() => this.isPostponed && this.setDelay(Delay.Postponed));
    void turn.then(() => this.resume());
    this.setDelay(Delay.JustPostponed);
    return new PostponedOperation([this]);
  }

  /** Makes the attempt that was postponed. A call that was given no time has only that one. */
  resume(): void {
    if (!this.isPostponed) return;
    const operation = this.operation as Operation;
    this.setDelay(Delay.None);
    this.notify();
    drain();
    if (!this.limits.hasTime) expire(operation, retryLimitOf(operation, false));
  }

  protected step(): unknown {
    return this.isPostponed ? BLOCKED : this.take(this.endpoint);
  }

  /** A synchronous call goes ahead of a postponed one, and so finds a free lock free. */
  override attemptInOrder(): Status {
    const front = this.waitQueue.front as AcquireArm | undefined;
    return this.isSynchronous && front?.isPostponed ? this.attempt() : super.attemptInOrder();
  }

  override get needsThisThread(): boolean {
    return super.needsThisThread && !this.looksReady();
  }

  /**
   * A blocking call goes ahead of this thread's async calls. If one of those got the permit, the code that releases it
   * could not run until the blocking call had returned.
   */
  override get rank(): number {
    return this.callRank;
  }

  override notify(): void {
    if (this.hasEntered || !this.isSynchronous || this.operation.isPolling) super.notify();
  }

  override won(): void {
    if (this.hasEntered && !this.isSynchronous) undelivered.add(this);
  }

  override result(): unknown {
    undelivered.delete(this);
    return super.result();
  }

  private setDelay(delay: Delay): void {
    const waking = this.channel.waking as LockWaking;
    if (this.delay === Delay.JustPostponed) waking.promised--;
    if (delay === Delay.JustPostponed) waking.promised++;
    this.delay = delay;
  }
}

/** Lets the postponed calls on the lock of `endpoint` make their attempts now, in order. They end its wait queue. */
export function resumePostponed({ waitQueue }: Endpoint): void {
  const newestFirst: AcquireArm[] = [];
  let arm = waitQueue.last as AcquireArm | undefined;
  for (; arm?.isPostponed; arm = arm.previous as AcquireArm | undefined) newestFirst.push(arm);
  for (const each of newestFirst.reverse()) each.resume();
}

/** A timeout, a signal or a closed handle does not fail a call that would have found the lock free. */
class PostponedOperation extends Operation {
  override cancel(failure: Failure): void {
    const arm = this.first as AcquireArm;
    if (arm.isPostponed) resumePostponed(arm.endpoint);
    super.cancel(failure);
  }
}
