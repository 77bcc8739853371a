// For each message, takes and releases a lock for that many milliseconds, and answers how often it did.
import { parentPort, workerData } from "node:worker_threads";
import { loadCrosslane } from "../library.js";

const BATCH = 50;
const [FREE, HELD, CONTENDED] = [0, 1, 2];

const { lock, token, lockWord, counter } = workerData;
const mutex = (await loadCrosslane()).adopt(token);

function increment() {
  counter[0]++;
}

function incrementUnder(guard) {
  increment();
  guard.close();
}

function incrementUnderPlainLock() {
  if (Atomics.compareExchange(lockWord, 0, FREE, HELD) !== FREE) {
    while (Atomics.exchange(lockWord, 0, CONTENDED) !== FREE) Atomics.wait(lockWord, 0, CONTENDED);
  }
  increment();
  if (Atomics.exchange(lockWord, 0, FREE) === CONTENDED) Atomics.notify(lockWord, 0, 1);
}

const BATCHES = {
  async "Mutex, lock"() {
    for (let n = 0; n < BATCH; n++) incrementUnder(await mutex.lock());
  },
  "Mutex, lockBlocking"() {
    for (let n = 0; n < BATCH; n++) incrementUnder(mutex.lockBlocking());
  },
  async "navigator.locks"() {
    for (let n = 0; n < BATCH; n++) await navigator.locks.request("counter", increment);
  },
  "plain Atomics lock"() {
    for (let n = 0; n < BATCH; n++) incrementUnderPlainLock();
  },
};

parentPort.on("message", async (ms) => {
  const end = performance.now() + ms;
  let count = 0;
  for (; performance.now() < end; count += BATCH) await BATCHES[lock]();
  parentPort.postMessage(count);
});
