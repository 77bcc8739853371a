/**
 * The permits of a semaphore or a mutex.
 *
 * A lock is a channel that carries no messages. Its senders are the program's handles, and each receiver is a permit.
 * To acquire is to add a receiver while there are fewer than the capacity, and to release is to remove it. So a permit
 * names its holder, can travel in a message, and is closed by the reaper, as any handle is.
 */
import { platform } from "#platform";
import type { Arena } from "../memory/arena.js";
import { Owned, ownerAddress } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { spinUntil } from "../platform/spin.js";
import { Refused, takeSlot, underLock } from "./handle-table.js";
import { Side, SideWord, handleCount, sideAddress } from "./header.js";
import { Priority } from "./priority.js";
import { forEachHandle } from "./slots.js";

/** `takePermit` gives this when every permit is held. */
export const NONE_FREE = Refused.Gone;

/**
 * Whether the count of permits is exact. It may include one that was given back, if a thread holds the slots lock or
 * has asked for a recount. Ask this before reading the count.
 */
const isCountExact = (arena: Arena, channel: number): boolean =>
  arena.load(ownerAddress(channel)) === (Owned.AsChannel as number);

/** How many permits are held. It takes no lock. */
export function heldPermits(arena: Arena, channel: number): number {
  if (isCountExact(arena, channel)) return handleCount(arena, channel, Side.Recv);
  let held = 0;
  forEachHandle(arena, channel, Side.Recv, () => held++);
  return held;
}

/** Gives the slot of a new permit of this thread's, `NONE_FREE`, or why it was `Refused`. The caller has a handle. */
export function takePermit(member: Member, channel: number, permits: number): number {
  const { arena } = member;
  const isFull = (): boolean => handleCount(arena, channel, Side.Recv) >= permits;
  let slot = NONE_FREE;
  const take = (): boolean => {
    if (!isFull()) slot = takeSlot(member, channel, Side.Recv, 0);
    return false;
  };
  // A thread that only finds the lock taken writes nothing, and so does not delay the release.
  const attempt = (): boolean => (isCountExact(arena, channel) && isFull()) || underLock(member, channel, take);
  return attempt() || spinUntil(attempt) ? slot : Refused.Busy;
}

const MAX_GRACE_MS = 2 ** 31 - 1;

/**
 * The priority among a lock's waiters. The other threads wait for its claimant as long as the claimant had waited
 * itself. With a fixed time, a thread whose event loop is always busy for longer than that would starve.
 */
export class LockPriority extends Priority {
  private readonly graceAddress = sideAddress(this.channel, Side.Send) + SideWord.Grace;

  override enlisted(): void {
    super.enlisted();
    const { arena, index } = this.member;
    if (arena.load(this.address) === index + 1)
      arena.store(this.graceAddress, Math.min(platform.now() - this.waitingSince, MAX_GRACE_MS));
  }

  /** Whether this thread must not try for a permit now. A claimant that gives up passes its wake-up on. */
  isLastPermitReserved(permits: number): boolean {
    const { arena } = this.member;
    if (arena.load(this.address) === 0) return false;
    const free = permits - heldPermits(arena, this.channel);
    // The claimant's time starts only when a permit is free. If none is, a try could take one that came just then.
    return free <= 0 || (free === 1 && this.shouldDefer(arena.load(this.graceAddress)));
  }
}
