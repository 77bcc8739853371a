// The scenes for the locks and `WaitGroup`.
import { range } from "../tools.js";
import { closeAll, repeating } from "./row.js";

export function waitForThresholds(size, { WaitGroup }) {
  const group = new WaitGroup();
  const guards = range(size).map(() => group.add());
  function work() {
    const waits = range(size).map((threshold) => group.wait({ threshold }));
    closeAll(guards);
    return Promise.all(waits);
  }
  return { count: size, work };
}

export function serveLockWaiters(size, { Mutex }) {
  const mutex = new Mutex();
  const work = () => Promise.all(range(size).map(async () => (await mutex.lock()).close()));
  return { count: size, work, end: () => mutex.close() };
}

export function acquireBesidePermits(size, { Semaphore }) {
  const semaphore = new Semaphore(size + 1);
  const clones = range(size).map(() => semaphore.clone());
  const permits = clones.map((clone) => clone.tryAcquire());
  return {
    ...repeating(1000, () => semaphore.acquireBlocking().close()),
    end: () => closeAll(permits, clones, semaphore),
  };
}
