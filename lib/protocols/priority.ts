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
import { nextWaiter, rotationAddress, priorityAddress } from "./waiters.js";

/** A thread claims priority once it has waited this long, and has been woken this often without success. */
const STARVING_MS = 4;
const STARVING_LOSSES = 2;
const GRACE_MS = 10;

export class Priority {
  protected readonly member: Member;
  protected readonly channel: number;
  private readonly side: Side;
  protected readonly address: number;
  protected waitingSince = 0;
  private losses = -1;
  private honouredClaim = 0;
  private honouredSince = 0;

  constructor(member: Member, channel: number, side: Side) {
    this.member = member;
    this.channel = channel;
    this.side = side;
    this.address = priorityAddress(channel, side);
  }

  /**
   * Called when this thread joins the list of waiters: at the start of a wait, or after a wake-up that gave it nothing.
   */
  enlisted(): void {
    const now = platform.now();
    if (++this.losses === 0) this.waitingSince = now;
    if (this.losses >= STARVING_LOSSES && now - this.waitingSince >= this.starvingMs) this.claimFor(this.member.index);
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
    if (claim === 0 || claim === index + 1) return false;
    if (platform.now() - this.honouredSince < Math.max(graceMs, GRACE_MS)) return true;
    arena.compareAndSet(this.address, claim, 0);
    this.honouredClaim = 0;
    return false;
  }

  /** How long a thread must have waited before it claims the priority. */
  protected get starvingMs(): number {
    return STARVING_MS;
  }

  private claimFor(thread: number): boolean {
    return thread >= 0 && this.member.arena.compareAndSet(this.address, 0, thread + 1);
  }
}

/** Returns false if `thread` did not have the priority. */
export function releasePriority({ arena }: Member, channel: number, side: Side, thread: number): boolean {
  const address = priorityAddress(channel, side);
  return arena.get(address) === thread + 1 && arena.compareAndSet(address, thread + 1, 0);
}
