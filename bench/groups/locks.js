// Threads do nothing but take one lock, add one to a count and release the lock. The plain lock is not fair, and stays
// locked if its holder dies. `navigator.locks` needs Node 24.5.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { loadCrosslane } from "../library.js";
import { check, range, workerUrl } from "../tools.js";

const WEB_LOCKS = globalThis.navigator?.locks ? ["navigator.locks"] : [];

async function countFor(worker, ms) {
  worker.postMessage(ms);
  const [count] = await once(worker, "message");
  return count;
}

const locks = (threads, ours, peers) => ({
  ours: [ours],
  peers,
  warmUpMs: 500,
  async start(lock) {
    const { Mutex } = await loadCrosslane();
    const mutex = new Mutex();
    const [lockWord, counter] = range(2).map(() => new Int32Array(new SharedArrayBuffer(4)));
    const workers = range(threads).map(
      () =>
        new Worker(workerUrl("locker"), { workerData: { lock, token: mutex.clone().transfer(), lockWord, counter } }),
    );
    await Promise.all(workers.map((worker) => countFor(worker, 0)));
    return async (ms) => {
      counter[0] = 0;
      const start = performance.now();
      const counts = await Promise.all(workers.map((worker) => countFor(worker, ms)));
      const total = counts.reduce((sum, count) => sum + count);
      const each = (performance.now() - start) / total;
      // Node's own lock is measured, not tested.
      if (lock !== "navigator.locks") check(counter[0], total);
      return { each };
    };
  },
});

export const ROWS = {
  awaited: locks(1, "Mutex, lock", WEB_LOCKS),
  "awaited-2-threads": locks(2, "Mutex, lock", WEB_LOCKS),
  blocking: locks(1, "Mutex, lockBlocking", ["plain Atomics lock"]),
  "blocking-2-threads": locks(2, "Mutex, lockBlocking", ["plain Atomics lock"]),
};
