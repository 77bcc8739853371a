/**
 * Sees Web Workers end. Browsers have no event for it, but they release a worker's Web Locks once it has stopped.
 *
 * Each worker asks for a lock of its own and never gives it back. A worker whose lock was once seen held, and is
 * now free, has stopped. Until it is seen held, a free lock only means that the request is still on its way.
 */
import type { LifetimeObserver } from "./platform.js";

const PATROL_MS = 100;

const seenHeld = new Set<number>();
let own: number | undefined;

const lockName = (probe: number): string => `crosslane:${probe}`;
const locks = (): LockManager | undefined => (navigator as Partial<Navigator>).locks;

/** The number in this worker's lock name; 0 on a page, where a held lock would cost the back/forward cache. */
export function ownProbe(): number {
  own ??= "document" in globalThis ? 0 : holdLock();
  return own;
}

function holdLock(): number {
  const probe = 1 + Math.floor(Math.random() * (2 ** 31 - 1));
  const forever = (): Promise<never> => new Promise(() => undefined);
  // A refused lock is never seen held, so the worker is never taken for dead.
  locks()
    ?.request(lockName(probe), { mode: "shared" }, forever)
    .catch(() => undefined);
  return probe;
}

/** Blocked workers cannot hear from the lock manager, so every thread with an event loop looks for them. */
export function observeLifetimes(observer: LifetimeObserver): void {
  setInterval(() => observer.patrol(), PATROL_MS);
}

let querying = false;

export function findEnded(probes: readonly number[], report: (probe: number) => void): void {
  const manager = locks();
  // One query at a time, so that no answer is older than what `seenHeld` knows.
  if (!manager || querying || probes.length === 0) return;
  querying = true;
  const compare = ({ held = [] }: LockManagerSnapshot): void => {
    querying = false;
    const names = new Set(held.map((lock) => lock.name));
    for (const probe of probes) {
      if (names.has(lockName(probe))) seenHeld.add(probe);
      else if (seenHeld.has(probe)) report(probe);
    }
  };
  manager.query().then(compare, () => (querying = false));
}
