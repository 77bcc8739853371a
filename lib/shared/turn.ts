/**
 * Keeps a slow thread from starving. All waiters are woken and the quickest wins, which is best for throughput but
 * could pass one thread over for ever. So a thread that has waited long claims the turn, oldest first, and the
 * others leave it the last message, or the last free place.
 *
 * This is only a courtesy, and no guarantee of safety rests on it. A claimant that does not come is overruled.
 */
import { platform } from "#platform";
import { MAX_THREADS } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Lane, type Side, laneOf } from "./header.js";

const STARVING_MS = 4;
const GRACE_MS = 20;

/** A claim is the wrapping time at which the wait began, above the claimant's index plus one. */
const TIME_SHIFT = 10;
const THREAD_MASK = 2 * MAX_THREADS - 1;

export class Turn {
  private readonly member: Member;
  private readonly address: number;
  private waitingSince = NaN;
  private ownClaim = 0;
  private honouredClaim = 0;
  private honouredSince = 0;

  constructor(member: Member, channel: number, side: Side) {
    this.member = member;
    this.address = laneOf(channel, side) + Lane.Turn;
  }

  /** This thread's first waiter has looked, and must go on waiting. */
  missed(): void {
    const { arena, index } = this.member;
    const now = platform.now();
    if (Number.isNaN(this.waitingSince)) this.waitingSince = now;
    if (now - this.waitingSince < STARVING_MS) return;
    const claim = (((platform.timeOrigin + this.waitingSince) % 2 ** 22) << TIME_SHIFT) | (index + 1);
    const current = arena.load(this.address);
    if ((current === 0 || ((claim - current) | 0) < 0) && arena.replace(this.address, current, claim))
      this.ownClaim = claim;
  }

  /** This thread's first waiter has left. */
  served(): void {
    if (this.ownClaim !== 0) this.member.arena.replace(this.address, this.ownClaim, 0);
    this.waitingSince = NaN;
    this.ownClaim = 0;
  }

  /** Whether to leave the last message or place to another thread, and look again soon. */
  shouldDefer(): boolean {
    const { arena, index } = this.member;
    const claim = arena.get(this.address);
    if (claim === 0 || (claim & THREAD_MASK) === index + 1) return false;
    const now = platform.now();
    if (claim !== this.honouredClaim) {
      this.honouredClaim = claim;
      this.honouredSince = now;
    }
    if (now - this.honouredSince < GRACE_MS) return true;
    arena.replace(this.address, claim, 0);
    this.honouredClaim = 0;
    return false;
  }
}
