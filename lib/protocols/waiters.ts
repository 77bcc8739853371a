/**
 * Which threads wait on a channel, and how they are woken.
 *
 * A waiter *enlists*, by setting its thread's bit in the header, and then checks the channel. A peer makes its change
 * and then checks for waiters. So at least one of the two sees the other. A wake-up takes a thread off the list and
 * hands nothing over: the thread makes its own attempt.
 */
import { lowestBit, wakeThread, wakeThreadForAll } from "../memory/waker.js";
import { Unit, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Commit, Header, SideWord, Side, sideAddress } from "./header.js";

export const NOBODY = -1;

const waitersAddress = (channel: number, side: Side, thread: number): number =>
  channel * Unit.Words + Header.Waiters + 2 * (thread >> 5) + side;

export const priorityAddress = (channel: number, side: Side): number => channel * Unit.Words + Header.Priority + side;
export const rotationAddress = (channel: number, side: Side): number => channel * Unit.Words + Header.Rotation + side;

/**
 * A *claim* is the value of a priority word: 0, or a thread and a serial number. Rivals time each claim, and may not
 * see the word between two claims of one thread, so the serial number tells those apart.
 */
export const claimOf = (thread: number, serial: number): number => (serial << 16) | (thread + 1);
export const claimantOf = (claim: number): number => (claim & 0xffff) - 1;

/** Asks for one wake-up. Returns false if this thread was already on the list. */
export const enlist = ({ arena, index }: Member, channel: number, side: Side): boolean =>
  (arena.or(waitersAddress(channel, side, index), 1 << index) & (1 << index)) === 0;

/** Takes `thread` off the list. Returns false if it was not on the list. */
export const delist = ({ arena }: Member, channel: number, side: Side, thread: number): boolean =>
  (arena.and(waitersAddress(channel, side, thread), ~(1 << thread)) & (1 << thread)) !== 0;

/** Asks the next commit of `side` to wake the other side. Call it after `enlist`, whose bit that wake-up reads. */
export function awaitCommit({ arena }: Member, channel: number, side: Side): void {
  arena.or(sideAddress(channel, side) + SideWord.Commit, Commit.Awaited);
}

/** The first other thread that waits on `side`, starting at the index after `last` and wrapping around. */
export function nextWaiter({ arena, index, threads }: Member, channel: number, side: Side, last: number): number {
  const span = (threads.used + 31) & -32;
  const first = (last + 1) % span;
  // The threads of the first word that come before `first`. They are the last choice.
  let wrapped = 0;
  for (let step = 0; step < span; step += 32) {
    const base = ((first & -32) + step) % span;
    let bits = arena.load(waitersAddress(channel, side, base));
    if (base === (index & -32)) bits &= ~(1 << index);
    if (step === 0) {
      wrapped = bits & ~(-1 << first);
      bits ^= wrapped;
    }
    if (bits !== 0) return base + lowestBit(bits);
  }
  return wrapped === 0 ? NOBODY : (first & -32) + lowestBit(wrapped);
}

/**
 * Wakes the thread that has priority, or else the next in rotation, other than `except`. If that thread may be busy
 * with something else, it wakes a second. If neither responds, the other waiters retry by themselves before long.
 * Returns true if it woke a thread that will respond at once.
 */
export function wakeOne(member: Member, channel: number, side: Side, except = NOBODY): boolean {
  const { arena } = member;
  const claimant = claimantOf(arena.load(priorityAddress(channel, side)));
  let thread = claimant === NOBODY ? arena.get(rotationAddress(channel, side)) : claimant - 1;
  for (let woken = 0; woken < 2;) {
    thread = nextWaiter(member, channel, side, thread);
    if (thread === except && thread !== NOBODY) thread = nextWaiter(member, channel, side, thread);
    if (thread === NOBODY || thread === except) return false;
    if (!delist(member, channel, side, thread)) continue;
    if (woken === 0 && thread !== claimant) arena.set(rotationAddress(channel, side), thread);
    woken++;
    if (wakeThread(arena, thread, channel)) return true;
  }
  return false;
}

/**
 * Wakes a waiter of a lock that was released, if one has asked for that with `awaitCommit`. The woken thread asks again
 * on behalf of the other waiters, so releases need wake nobody meanwhile. But if it may be busy, this asks the next
 * release to wake another thread. A caller that cannot notify this thread's own waiters directly sets `wakesSelf`.
 */
export function wakeAfterRelease(member: Member, channel: number, wakesSelf = false): void {
  const { arena, index } = member;
  const commit = sideAddress(channel, Side.Recv) + SideWord.Commit;
  if (!(arena.load(commit) & Commit.Awaited)) return;
  arena.and(commit, ~Commit.Awaited);
  if (wakesSelf && delist(member, channel, Side.Send, index)) wakeThread(arena, index, channel);
  if (!wakeOne(member, channel, Side.Send) && nextWaiter(member, channel, Side.Send, NOBODY) !== NOBODY)
    awaitCommit(member, channel, Side.Recv);
}

/** Wakes every thread that waits on `side`, this one too. */
export function wakeAll({ arena, threads }: Member, channel: number, side: Side): void {
  for (let base = 0, { used } = threads; base < used; base += 32) {
    const address = waitersAddress(channel, side, base);
    if (arena.load(address) === 0) continue;
    for (let bits = arena.and(address, 0); bits !== 0; bits &= bits - 1)
      wakeThread(arena, base + lowestBit(bits), channel);
  }
}

/** Asks for a wake-up when any handle of the channel is next closed, or the channel is disconnected. */
export function observe({ arena, index }: Member, channel: number): void {
  arena.or(startOf(channel) + Header.Observers, 1 << index);
}

export function wakeObservers({ arena, threads }: Member, channel: number): void {
  const address = startOf(channel) + Header.Observers;
  if (arena.load(address) === 0) return;
  for (let bits = arena.and(address, 0), { used } = threads; bits !== 0; bits &= bits - 1) {
    for (let thread = lowestBit(bits); thread < used; thread += 32) wakeThread(arena, thread, channel);
  }
}

/** Disconnects the channel. Safe to repeat. */
export function closeChannel(member: Member, channel: number): void {
  member.arena.or(sideAddress(channel, Side.Send) + SideWord.Commit, Commit.Closed);
  wakeAll(member, channel, Side.Send);
  wakeAll(member, channel, Side.Recv);
  wakeObservers(member, channel);
}

/** Makes every waiter of every channel retry. */
export function wakeEveryThread({ arena, threads }: Member): void {
  for (let thread = threads.used - 1; thread >= 0; thread--) {
    if (threads.state(thread) > 0) wakeThreadForAll(arena, thread);
  }
}
