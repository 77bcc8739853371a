/**
 * One thread may load the library many times: it may be installed twice, or be loaded afresh for each test. The
 * copies share one set of listeners on the *host*, which is Node or the browser, so that listeners neither pile up nor
 * compete to run last. The listeners report the ends of threads to each copy's *observer*.
 */
import type { LifetimeObserver } from "./platform.js";

/**
 * The state that the copies in a thread share. They may be of any version, so a change to its fields needs a new `KEY`.
 */
export interface HostState {
  readonly observers: Set<LifetimeObserver>;
}

const KEY = Symbol.for("crosslane.commons.1");

/** This copy's observer. */
let own: LifetimeObserver | undefined;

/** Returns the state, if any copy has stored it yet. `home` is an object that every copy in the thread can reach. */
export const findHostState = <C extends HostState>(home: object): C | undefined => (home as { [KEY]?: C })[KEY];

export function storeHostState<C extends HostState>(home: object, hostState: C): C {
  Object.defineProperty(home, KEY, { value: hostState });
  return hostState;
}

export function addObserver({ observers }: HostState, observer: LifetimeObserver): void {
  own = observer;
  observers.add(observer);
}

/** Makes the other copies that hold no handle leave their arenas, and stops reporting to them. */
export function retireOthers(hostState: HostState | undefined): void {
  hostState?.observers.forEach((observer, _, observers) => {
    if (observer !== own && observer.retire?.()) observers.delete(observer);
  });
}
