/** Finds the threads that have stopped, and chooses the one thread that reaps each of them. */
import { platform } from "#platform";
import { Root } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { Death } from "../platform/platform.js";
import { reap } from "./reaper.js";

/** How often waiting threads scan for a death that no event has announced. */
export const DEATH_SCAN_MS = 250;

/**
 * A thread that ends by itself clears its own record. So one that is found stopped must have been ended from outside.
 */
const STOPPED: Death = { how: "was terminated or ran out of memory" };
const ORPHANED: Death = { how: "was stopped because its parent ended" };

/** Releases all that this thread holds. It must not touch the arena again. */
export function leave(member: Member, death: Death | undefined): void {
  reap(member, member.index, death);
  member.threads.vacate(member.index);
}

/** Reaps the thread `id` and its descendants, all of which have stopped, unless another thread is doing so. */
export function reapThread(member: Member, id: number, death: Death | undefined): void {
  const { threads } = member;
  for (let index = 0; index < threads.used; index++) {
    const state = threads.state(index);
    if (state === id) clear(member, index, state, death?.thrown ? death : STOPPED);
    else if (state > 0 && threads.descendsFrom(index, id)) clear(member, index, state, ORPHANED);
  }
}

/** Asks the platform about every other thread, and reaps those that have stopped. */
export function scanForDeadThreads(member: Member): void {
  const { threads } = member;
  const suspects: { index: number; state: number; probe: number }[] = [];
  for (let index = 0; index < threads.used; index++) {
    const state = threads.state(index);
    const probe = state > 0 && state !== member.id ? threads.probe(index) : 0;
    if (probe !== 0) suspects.push({ index, state, probe });
  }
  platform.findEnded(
    suspects.map(({ probe }) => probe),
    (ended) => {
      // The platform may report asynchronously, after this thread has left the arena.
      if (threads.state(member.index) !== member.id) return;
      for (const { index, state, probe } of suspects) if (probe === ended) clear(member, index, state, STOPPED);
    },
  );
}

/** Scans for dead threads, unless some thread has just done so. */
export function scanIfDue(member: Member): void {
  if (!member.canDetectDeaths) return;
  const now = (platform.timeOrigin + platform.now()) | 0;
  if (Math.abs((now - member.arena.get(Root.LastDeathScan)) | 0) < DEATH_SCAN_MS / 2) return;
  member.arena.set(Root.LastDeathScan, now);
  scanForDeadThreads(member);
}

/** Reaps the threads that `thread` had begun to reap and not finished. */
export function resumeReaping(member: Member, thread: number): void {
  for (let other = 0; other < member.threads.used; other++) {
    if (member.threads.state(other) === ~thread) clear(member, other, ~thread, STOPPED);
  }
}

function clear(member: Member, index: number, state: number, death: Death): void {
  if (!member.threads.seize(index, state, member.index)) return;
  reap(member, index, death);
  // The thread may have died while it was reaping others. Their records name its index, so they are finished before
  // that index can be reused.
  resumeReaping(member, index);
  member.threads.vacate(index);
}
