/**
 * Sees Web Workers end. Browsers have no event for it, but they release a worker's Web Locks once it has stopped.
 *
 * Each worker asks for a lock of its own and never gives it back. That a lock is free proves nothing by itself: the
 * request may be on its way, or have gone to another lock manager, such as a credentialless frame's. So a thread
 * believes only in locks that it knows its own manager to have held. Either it has seen them there, or their workers
 * have said so on a `BroadcastChannel`, which browsers partition by the same storage key as locks.
 */
import { type HostState, addObserver, findHostState, storeHostState, retireOthers } from "./copies.js";
import type { LifetimeObserver } from "./platform.js";

const DEATH_SCAN_MS = 100;
const NAME = "crosslane.lifetimes";

interface BrowserHostState extends HostState {
  /** The number in this worker's lock name; 0 on a page, where a held lock would cost the back/forward cache. */
  readonly probe: number;
  readonly onceHeld: Set<number>;
}

/** A worklet has next to none of the web's globals. */
const host = globalThis as Partial<typeof globalThis>;

const locks = (): LockManager | undefined => host.navigator?.locks;
const lockName = (probe: number): string => `${NAME}:${probe}`;

export const randomWord = (): number =>
  host.crypto?.getRandomValues(new Int32Array(1))[0] ?? (Math.random() * 2 ** 32) | 0;

const hostState = (): BrowserHostState => findHostState(host) ?? storeHostState(host, watchHost());

export const ownProbe = (): number => hostState().probe;

export const makeRoom = (): void => retireOthers(findHostState(host));

export function observeLifetimes(observer: LifetimeObserver): void {
  addObserver(hostState(), observer);
  observer.patrol();
}

function watchHost(): BrowserHostState {
  const manager = locks();
  const probe = manager && !host.document ? randomWord() >>> 1 : 0;
  const [observers, onceHeld] = [new Set<LifetimeObserver>(), new Set<number>()];
  if (manager) {
    const news = new BroadcastChannel(NAME);
    news.onmessage = ({ data }: MessageEvent<number>) => onceHeld.add(data);
    const holdForever = (): Promise<never> => new Promise(() => news.postMessage(probe));
    // A refused lock is never known to have been held, so the worker is never taken for dead.
    if (probe) manager.request(lockName(probe), { mode: "shared" }, holdForever).catch(() => undefined);
    // Blocked workers cannot hear from the lock manager, so every thread with an event loop looks for them.
    setInterval(() => observers.forEach((observer) => observer.patrol()), DEATH_SCAN_MS);
  }
  // The code of a removed frame can still be called, so it has to let go of its handles itself.
  if (host.document && host.parent !== host.self) {
    addEventListener("pagehide", ({ persisted }) => {
      if (!persisted) for (const observer of observers) observer.exiting({ how: "was unloaded with its frame" });
    });
  }
  return { observers, probe, onceHeld };
}

/** A blocked worker gets no answers, and must not pile up questions. A patrol asks one for each arena. */
const MAX_QUERIES = 8;
let queries = 0;

export function findEnded(probes: readonly number[], report: (probe: number) => void): void {
  const manager = locks();
  if (!manager || probes.length === 0 || queries === MAX_QUERIES) return;
  const { onceHeld } = hostState();
  // The answer may be older than what this thread learns while it waits for it.
  const known = probes.filter((probe) => onceHeld.has(probe));
  const compare = ({ held = [] }: LockManagerSnapshot): void => {
    const names = new Set(held.map((lock) => lock.name));
    for (const probe of probes) {
      if (names.has(lockName(probe))) onceHeld.add(probe);
      else if (known.includes(probe)) report(probe);
    }
  };
  queries++;
  void manager
    .query()
    .then(compare, () => undefined)
    .finally(() => queries--);
}
