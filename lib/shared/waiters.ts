/**
 * Which threads wait on a channel, and waking them.
 *
 * A wake-up goes to every thread that waits on the topic, and each looks for itself. So none can be absorbed by a
 * thread that is dead, busy, or no longer interested.
 */
import { lowestBit, ring, ringAll } from "../memory/bell.js";
import { startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Commit, Header, Lane, Side, Topic, laneOf } from "./header.js";

const waitersAddress = (channel: number, topic: Topic): number => startOf(channel) + Header.Waiters + topic;

/**
 * Asks for one wake-up. Announce the wait before the last look at the channel: a peer makes its change, then looks
 * for waiters, so at least one of the two sees the other.
 */
export function announce({ arena, index }: Member, channel: number, topic: Topic): void {
  arena.or(waitersAddress(channel, topic), 1 << index);
}

/** Asks the next commit of `side` to wake the other side. Call it after `announce`, whose bit that wake-up reads. */
export function awaitCommit({ arena }: Member, channel: number, side: Side): void {
  arena.or(laneOf(channel, side) + Lane.Commit, Commit.Awaited);
}

/** Wakes the other threads that wait on `topic`. The caller serves its own thread's waiters directly. */
export function wakeOthers(member: Member, channel: number, topic: Topic): void {
  wake(member, channel, topic, member.index);
}

export function wakeAll(member: Member, channel: number, topic: Topic): void {
  wake(member, channel, topic, -1);
}

function wake({ arena, threads }: Member, channel: number, topic: Topic, except: number): void {
  const address = waitersAddress(channel, topic);
  if (arena.load(address) === 0) return;
  // A thread that is not rung must stay announced.
  let bits = Atomics.and(arena.words, address, except < 0 ? 0 : 1 << except);
  for (const { used } = threads; bits !== 0; bits &= bits - 1) {
    for (let thread = lowestBit(bits); thread < used; thread += 32) {
      if (thread !== except) ring(arena, thread, channel);
    }
  }
}

/** Disconnects the channel. Safe to repeat. */
export function closeChannel(member: Member, channel: number): void {
  member.arena.or(laneOf(channel, Side.Send) + Lane.Commit, Commit.Closed);
  wakeAll(member, channel, Topic.Room);
  wakeAll(member, channel, Topic.Message);
  wakeAll(member, channel, Topic.Change);
}

/** Makes every waiter of every channel look again. */
export function wakeEveryThread({ arena, threads }: Member): void {
  for (let thread = threads.used - 1; thread >= 0; thread--) {
    if (threads.state(thread) > 0) ringAll(arena, thread);
  }
}
