/**
 * The lock of one side of a queue. It names its holder, so that a reaper can release it. The queue then needs no
 * repair, because whatever the holder had not committed was only a draft.
 *
 * No thread sleeps on it. It is nearly always held for well under a microsecond, so a thread spins briefly, and if that
 * fails it retries later.
 */
import type { Arena } from "../memory/arena.js";
import { spinUntil } from "../platform/spin.js";
import { SideWord, type Side, sideAddress } from "./header.js";

export const lockAddress = (channel: number, side: Side): number => sideAddress(channel, side) + SideWord.Lock;

export function lock(arena: Arena, address: number, thread: number): boolean {
  return Atomics.compareExchange(arena.words, address, 0, thread + 1) === 0 || contend(arena, address, thread);
}

const contend = (arena: Arena, address: number, thread: number): boolean =>
  spinUntil(() => arena.load(address) === 0 && arena.compareAndSet(address, 0, thread + 1));

/**
 * Does nothing unless `thread` holds the lock. It calls no function, so it works in a `finally` after a stack overflow.
 */
export function unlock(arena: Arena, address: number, thread: number): void {
  Atomics.compareExchange(arena.words, address, thread + 1, 0);
}
