/**
 * Sees Web Workers end. Browsers have no event for it, but they release a worker's Web Locks once it has stopped.
 *
 * Each worker asks for a lock of its own and never gives it back. A worker whose lock was once held, and is now free,
 * has stopped. Until it is known to have been held, a free lock only means that the request is still on its way. That
 * is known once the worker has said so in its probe or, since a blocked worker cannot, once a look has found it held.
 */
import type { LifetimeObserver } from "./platform.js";

const PATROL_MS = 100;

/** In a probe: the lock has been granted. */
const GRANTED = 1;

const seenHeld = new Set<number>();
let own: { readonly probe: number; readonly granted: Promise<void> } | undefined;

const lockName = (probe: number): string => `crosslane:${probe & ~GRANTED}`;
const locks = (): LockManager | undefined => (navigator as Partial<Navigator>).locks;

/** The number in this worker's lock name; 0 on a page, where a held lock would cost the back/forward cache. */
export function ownProbe(revise: (probe: number) => void): number {
  if ("document" in globalThis) return 0;
  const { probe, granted } = (own ??= requestLock());
  void granted.then(() => revise(probe | GRANTED));
  return probe;
}

function requestLock(): NonNullable<typeof own> {
  const probe = 2 * Math.ceil((1 - Math.random()) * (2 ** 30 - 1));
  const granted = new Promise<void>((resolve) => {
    const holdForever = (): Promise<never> => new Promise(() => resolve());
    // A refused lock is never known to have been held, so the worker is never taken for dead.
    locks()
      ?.request(lockName(probe), { mode: "shared" }, holdForever)
      .catch(() => undefined);
  });
  return { probe, granted };
}

/** Blocked workers cannot hear from the lock manager, so every thread with an event loop looks for them. */
export function observeLifetimes(observer: LifetimeObserver): void {
  setInterval(() => observer.patrol(), PATROL_MS);
}

let querying = false;

export function findEnded(probes: readonly number[], report: (probe: number) => void): void {
  const manager = locks();
  // One query at a time, so that no answer is older than what `seenHeld` or the probes say.
  if (!manager || querying || probes.length === 0) return;
  querying = true;
  const compare = ({ held = [] }: LockManagerSnapshot): void => {
    querying = false;
    const names = new Set(held.map((lock) => lock.name));
    for (const probe of probes) {
      if (names.has(lockName(probe))) seenHeld.add(probe);
      else if (probe & GRANTED || seenHeld.has(probe)) report(probe);
    }
  };
  manager.query().then(compare, () => (querying = false));
}
