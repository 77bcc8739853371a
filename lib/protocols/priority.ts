/**
 * Keeps a slow thread from starving. A running thread may take a message before the thread that was woken for it, which
 * is best for throughput but could go on for ever. So a thread that keeps losing claims *priority*, and the others
 * leave it the last message, or the last room for one. Wake-ups go in rotation, so every such thread gets to claim it.
 *
 * Safety never depends on priority. If the thread that has it does not use it within `GRACE_MS`, the others cancel its
 * claim.
 */
import { platform } from "#platform";
import type { Member } from "../memory/member.js";
import type { Side } from "./header.js";
import { claimOf, claimantOf, nextWaiter, rotationAddress, priorityAddress } from "./waiters.js";

/** A thread claims priority once it has waited this long, and has been woken this often without success. */
const STARVING_MS = 4;
const STARVING_LOSSES = 2;
const GRACE_MS = 10;

/** How many claims this thread has tried to make, on all channels. */
let claimCount = 0;

export class Priority {
  private readonly member: Member;
  private readonly channel: number;
  private readonly side: Side;
  private readonly address: number;
  private waitingSince = 0;
  private losses = -1;
  private honouredClaim = 0;
  private honouredSince = 0;

  constructor(member: Member, channel: number, side: Side) {
    this.member = member;
    this.channel = channel;
    this.side = side;
    this.address = priorityAddress(channel, side);
  }

  /** The thread that has priority, or `NOBODY`. */
  get claimant(): number {
    return claimantOf(Atomics.load(this.member.arena.words, this.address));
  }

  /** How long this thread's first waiter has waited. */
  get waitedMs(): number {
    return platform.now() - this.waitingSince;
  }

  /**
   * Called when this thread joins the list of waiters: at the start of a wait, or after a wake-up that gave it nothing.
   */
  enlisted(starvingMs = STARVING_MS): void {
    const now = platform.now();
    this.losses++;
    if (this.losses === 0) this.waitingSince = now;
    if (this.losses >= STARVING_LOSSES && now - this.waitingSince >= starvingMs) this.claimFor(this.member.index);
  }

  /** Called when this thread's first waiter has succeeded or given up. */
  release(): void {
    this.losses = -1;
    releasePriority(this.member, this.channel, this.side, this.member.index);
  }

  /** Gives priority to the next thread that waits, if there is one. */
  pass(): void {
    const { member, channel, side } = this;
    const thread = nextWaiter(member, channel, side, member.arena.get(rotationAddress(channel, side)));
    if (this.claimFor(thread)) member.arena.set(rotationAddress(channel, side), thread);
  }

  /** Whether to leave the last message, or the last room for one, to another thread, and retry soon. */
  shouldDefer(graceMs = 0): boolean {
    const { arena, index } = this.member;
    const claim = arena.get(this.address);
    if (claim !== this.honouredClaim) {
      this.honouredClaim = claim;
      this.honouredSince = platform.now();
    }
    if (claim === 0 || claimantOf(claim) === index) return false;
    if (platform.now() - this.honouredSince < Math.max(graceMs, GRACE_MS)) return true;
    arena.compareAndSet(this.address, claim, 0);
    this.honouredClaim = 0;
    return false;
  }

  private claimFor(thread: number): boolean {
    claimCount++;
    return thread >= 0 && this.member.arena.compareAndSet(this.address, 0, claimOf(thread, claimCount));
  }
}

/** Returns false if `thread` did not have the priority. */
export function releasePriority({ arena }: Member, channel: number, side: Side, thread: number): boolean {
  const address = priorityAddress(channel, side);
  const claim = arena.get(address);
  return claimantOf(claim) === thread && arena.compareAndSet(address, claim, 0);
}
