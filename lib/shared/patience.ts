/** Waiting for a lock whose holder may be descheduled, or dead with nobody yet aware. */
import { platform } from "#platform";
import { canBlock, sleep } from "../platform/sleep.js";
import { hasManyCores, idle } from "../platform/spin.js";

/** How long to wait for a holder, in milliseconds. A running one needs well under a microsecond. */
export const enum Patience {
  /** The caller will be woken when the lock is free. */
  None = 0,
  /** The caller has a true answer to fall back on. */
  Short = 20,
  /** The caller has to answer now, and giving up is a last resort against hanging. */
  Long = 2000,
}

const SPINS = 8;
const NAP_MS = 0.05;

/** Repeats `attempt` until it succeeds or patience runs out, looking for dead threads on the way. */
export function persist(attempt: () => boolean, patience: Patience, patrol: () => void): boolean {
  for (let spin = hasManyCores() ? 0 : SPINS; spin < SPINS; spin++) {
    idle(32 << spin);
    if (attempt()) return true;
  }
  if (patience === Patience.None) return false;
  const start = platform.now();
  for (let waited = 0, nextPatrol = 4; waited < patience; waited = platform.now() - start) {
    if (canBlock()) sleep(Math.max(NAP_MS, waited / 8));
    if (waited >= nextPatrol) {
      patrol();
      nextPatrol *= 2;
    }
    if (attempt()) return true;
  }
  return false;
}
