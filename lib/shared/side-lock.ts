/**
 * The lock of one side of a queue. It names its holder, so that a reaper can release it, and the queue needs no
 * repair when it does: whatever the holder had not committed was only a draft.
 */
import type { Member } from "../memory/member.js";
import { Lane, type Side, laneOf, topicOf } from "./header.js";
import { type Patience, persist } from "./patience.js";
import type { Tenant } from "./tenant.js";
import { wakeOthers } from "./waiters.js";

/** Somebody gave up on the lock, and is to be woken when it is free. */
const WANTED = 1;

const heldBy = (thread: number): number => (thread + 1) << 1;

export function lockSide(tenant: Tenant, channel: number, side: Side, patience: Patience): boolean {
  const address = laneOf(channel, side) + Lane.Lock;
  return (
    Atomics.compareExchange(tenant.arena.words, address, 0, heldBy(tenant.index)) === 0 ||
    contend(tenant, address, patience)
  );
}

function contend(tenant: Tenant, address: number, patience: Patience): boolean {
  const { arena } = tenant;
  const attempt = (): boolean => arena.load(address) === 0 && arena.replace(address, 0, heldBy(tenant.index));
  if (persist(attempt, patience, tenant.patrol)) return true;
  while (!attempt()) {
    const lock = arena.load(address);
    if (lock !== 0 && arena.replace(address, lock, lock | WANTED)) return false;
  }
  return true;
}

export function unlockSide(member: Member, channel: number, side: Side): void {
  const lock = Atomics.exchange(member.arena.words, laneOf(channel, side) + Lane.Lock, 0);
  if (lock & WANTED) wakeOthers(member, channel, topicOf(side));
}

/** Releases the lock if the stopped `thread` holds it. The caller wakes everyone afterwards. */
export function breakSideLock({ arena }: Member, channel: number, side: Side, thread: number): void {
  const address = laneOf(channel, side) + Lane.Lock;
  if ((arena.load(address) & ~WANTED) === heldBy(thread)) arena.store(address, 0);
}
