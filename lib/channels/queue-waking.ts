/** Waking on a queue: a commit wakes one thread of the other side, and only if a waiter has asked it to. */
import { type Side, opposite } from "../protocols/header.js";
import type { Queue } from "../protocols/queue.js";
import { NOBODY, awaitCommit, nextWaiter, wakeOne } from "../protocols/waiters.js";
import { Change, type Topic } from "./channel.js";
import { OVERFLOW_MESSAGES, guarded } from "./overflow.js";
import { SharedWaking, type Watched } from "./waking.js";

export class QueueWaking extends SharedWaking<Watched & { readonly queue: Queue }> {
  override watch(topic: Topic): number {
    const recheckMs = super.watch(topic);
    if (topic !== Change.Handles) awaitCommit(this.member, this.unit, opposite(topic));
    return recheckMs;
  }

  /** Call it after a commit of `side`. */
  wakeIfOwed(side: Side): void {
    if (this.channel.queue.owesWake) this.wakeAfter(side);
  }

  /** Wakes the other side, which a commit of `side` has found waiting. */
  private wakeAfter(side: Side): void {
    this.channel.queue.owesWake = false;
    try {
      guarded(wake, this, opposite(side));
    } catch (error) {
      // The step succeeded, so the caller must be told so even if the stack overflowed. Recovery sends the wake-up
      // later.
      if (!((error as Error).message in OVERFLOW_MESSAGES)) throw error;
    }
  }

  /**
   * Wakes one waiting thread of `side`. That thread passes a wake-up on when it stops waiting, so later commits need
   * not wake anyone meanwhile. But if it only listens through its event loop, and so may be slow to react, the next
   * commit is asked to wake another.
   */
  wake(side: Side): void {
    const { member, unit } = this;
    this.channel.watchers[side]?.notify();
    if (wakeOne(member, unit, side) || nextWaiter(member, unit, side, NOBODY) === NOBODY) return;
    awaitCommit(member, unit, opposite(side));
  }

  protected override wakeRival(side: Side): void {
    const { member, unit } = this;
    const { queue } = this.channel;
    if (nextWaiter(member, unit, side, NOBODY) === NOBODY) return;
    if (queue.available(side) <= 0) {
      // Ask for a wake-up on behalf of the other waiters, and then check again, as a waiter would.
      awaitCommit(member, unit, opposite(side));
      if (queue.available(side) <= 0) return;
    }
    this.wake(side);
  }
}

const wake = (waking: QueueWaking, side: Side): void => waking.wake(side);
