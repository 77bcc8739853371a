/**
 * Detects the end of Web Workers. Browsers have no event for it, but they release a worker's Web Locks once it stops.
 *
 * Each worker requests a lock of its own and never releases it. A free lock proves nothing by itself: the request may
 * still be pending, or may have gone to another lock manager, such as a credentialless frame's. So a thread draws
 * conclusions only from locks that it knows its own manager has held. Either it has seen them in a query, or their
 * workers announced them on a `BroadcastChannel`, which browsers partition by the same storage key as locks.
 */
import { type HostState, addObserver, findHostState, storeHostState, retireOthers } from "./copies.js";
import type { LifetimeObserver } from "./platform.js";

const DEATH_SCAN_MS = 100;
const NAME = "crosslane.lifetimes";

interface BrowserHostState extends HostState {
  /**
   * The number in the name of this worker's lock. A page has no lock, which would keep it out of the back/forward
   * cache, so its probe is 0.
   */
  readonly probe: number;
  /** The probes whose locks this thread's lock manager is known to have held. */
  readonly onceHeld: Set<number>;
}

/** A worklet has almost none of the web's globals. */
const host = globalThis as Partial<typeof globalThis>;

/** A worker may have a polyfill of `document` or `window`, so those do not distinguish it from a page. */
const isWorker = "WorkerGlobalScope" in host;

const locks = (): LockManager | undefined => host.navigator?.locks;
const lockName = (probe: number): string => `${NAME}:${probe}`;

export const randomWord = (): number =>
  host.crypto?.getRandomValues(new Int32Array(1))[0] ?? (Math.random() * 2 ** 32) | 0;

const hostState = (): BrowserHostState => findHostState(host) ?? storeHostState(host, watchHost());

export const ownProbe = (): number => hostState().probe;

export const retireOtherCopies = (): void => retireOthers(findHostState(host));

export function observeLifetimes(observer: LifetimeObserver): void {
  addObserver(hostState(), observer);
  observer.scan();
}

function watchHost(): BrowserHostState {
  const manager = locks();
  const probe = manager && isWorker ? randomWord() >>> 1 : 0;
  const observers = new Set<LifetimeObserver>();
  const onceHeld = new Set<number>();
  if (manager) {
    const news = new BroadcastChannel(NAME);
    news.onmessage = ({ data }: MessageEvent<number>) => onceHeld.add(data);
    const holdForever = (): Promise<never> => new Promise(() => news.postMessage(probe));
    // A refused lock is never known to have been held, so the worker is never taken for dead.
    if (probe) manager.request(lockName(probe), { mode: "shared" }, holdForever).catch(() => undefined);
    // Blocked workers get no answers from the lock manager, so every thread with an event loop scans on their behalf.
    setInterval(() => observers.forEach((observer) => observer.scan()), DEATH_SCAN_MS);
  }
  // The code of a removed frame can still be called, so the frame has to release its handles itself.
  if (!isWorker && host.document && host.parent !== host.self) {
    addEventListener("pagehide", ({ persisted }) => {
      if (!persisted) for (const observer of observers) observer.exiting({ how: "was unloaded with its frame" });
    });
  }
  return { observers, probe, onceHeld };
}

/** A blocked worker gets no answers, so its queries must not pile up. A scan makes one query for each arena. */
const MAX_QUERIES = 8;
let queries = 0;

export function findEnded(probes: readonly number[], report: (probe: number) => void): void {
  const manager = locks();
  if (!manager || probes.length === 0 || queries === MAX_QUERIES) return;
  const { onceHeld } = hostState();
  // The answer may predate a lock that is announced while the query is pending, so only locks known now count.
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
    .finally(() => {
      queries--;
    });
}
