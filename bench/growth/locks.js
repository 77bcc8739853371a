// The scenes for the locks and `WaitGroup`.
import assert from "node:assert/strict";
import { range } from "../tools.js";
import { closeAll, inOrder, repeating } from "./row.js";

export const waitForThresholds =
  (first) =>
  (size, { WaitGroup }) => {
    const group = new WaitGroup();
    const guards = range(size).map(() => group.add());
    function work() {
      const waits = inOrder(range(size), first).map((threshold) => group.wait({ threshold }));
      closeAll(guards);
      return Promise.all(waits);
    }
    return { count: size, work };
  };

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
    ...repeating(50_000, () => semaphore.acquireBlocking().close()),
    end: () => closeAll(permits, clones, semaphore),
  };
}

export function timeOutBehindWaiters(size, { Semaphore, TimeoutError }) {
  const semaphore = new Semaphore(1);
  const held = semaphore.tryAcquire();
  const served = Promise.all(range(size).map(async () => (await semaphore.acquire()).close()));
  function step() {
    assert.throws(() => semaphore.acquireBlocking({ timeout: 0 }), TimeoutError);
  }
  async function end() {
    held.close();
    await served;
    semaphore.close();
  }
  return { ...repeating(200, step), end };
}
