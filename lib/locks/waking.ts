/**
 * Waking on a lock. Other threads defer to the *claimant*, the thread that has priority, for as long as the claimant
 * itself had waited. With a fixed time, a thread whose event loop is always busy for longer than that would starve.
 */
import type { Topic } from "../channels/channel.js";
import { SharedWaking } from "../channels/waking.js";
import { Side, SideWord, sideAddress } from "../protocols/header.js";
import { NOBODY, awaitCommit, nextWaiter, wakeAfterRelease } from "../protocols/waiters.js";

/** The lock is unused while a claimant wakes up. So the more threads there are, the longer each waits to claim. */
const STARVING_MS_PER_THREAD = 2;
const MAX_GRACE_MS = 2 ** 31 - 1;

export class LockWaking extends SharedWaking {
  /** How many calls the running code has made that are postponed; see acquire-arm.ts. */
  promised = 0;
  private readonly sendPriority = this.priority(Side.Send);
  private readonly graceAddress = sideAddress(this.unit, Side.Send) + SideWord.Grace;

  override watch(topic: Topic): number {
    const recheckMs = super.watch(topic);
    awaitCommit(this.member, this.unit, Side.Recv);
    return recheckMs;
  }

  /** Gives up priority even if no rival is left, since a later rival could defer to it for a long time. */
  override waiterLeft(topic: Topic, isLast: boolean): void {
    this.sendPriority.release();
    super.waiterLeft(topic, isLast);
  }

  /** Whether this thread must leave the lock to the claimant. A claimant that gives up passes its wake-up on. */
  isReserved(): boolean {
    const { claimant } = this.sendPriority;
    if (claimant === NOBODY || claimant === this.member.index) return false;
    const free = this.channel.capacity - this.channel.length;
    // The claimant's time starts only when a permit is free. If none is free, this thread still makes no attempt, which
    // could take a permit that is released just then.
    return free === 0 || (free === 1 && this.sendPriority.shouldDefer(this.member.arena.load(this.graceAddress)));
  }

  /** Wakes a waiter. Call it after clearing a mutex's lock word. */
  unlocked(): void {
    wakeAfterRelease(this.member, this.unit);
    this.channel.watchers[Side.Send]?.notify();
  }

  protected override enlisted(): void {
    const priority = this.sendPriority;
    const { arena, index, threads } = this.member;
    priority.enlisted(STARVING_MS_PER_THREAD * Math.min(threads.used, this.channel.handleCount(Side.Send)));
    if (priority.claimant === index) arena.store(this.graceAddress, Math.min(priority.waitedMs, MAX_GRACE_MS));
  }

  /** Asks for a wake-up on behalf of the other waiters, and then checks the lock, as a waiter would. */
  protected override wakeRival(): void {
    const { member, unit } = this;
    if (nextWaiter(member, unit, Side.Send, NOBODY) === NOBODY) return;
    awaitCommit(member, unit, Side.Recv);
    if (!this.channel.isFull) wakeAfterRelease(member, unit);
  }
}
