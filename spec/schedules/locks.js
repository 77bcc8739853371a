// Threads that take one lock in different ways; see scenarios.js. "asyncTx" is the lock, and the second channel is plain.
import assert from "node:assert/strict";
import { Mutex, Semaphore, adopt, bounded, snapshot } from "crosslane";
import { range } from "../support/tools.js";

const BIG = "x".repeat(500);

const unlessCancelled = (error) => assert.match(error.name, /^(Abort|Timeout)Error$/);

/** Each is given the names of a lock's three methods, and gives a permit, a guard or undefined. */
const WAYS = {
  async: (lock, [name]) => lock[name](),
  blocking: (lock, [, name]) => lock[name](),
  tried: (lock, [, , name]) => lock[name](),
  timed: (lock, [, name]) => (async () => lock[name]({ timeout: 0.02 }))().catch(unlessCancelled),
  aborted(lock, [name]) {
    const controller = new AbortController();
    const outcome = lock[name]({ signal: controller.signal }).catch(unlessCancelled);
    queueMicrotask(() => controller.abort());
    return outcome;
  },
};

/**
 * Each thread stays until all are done, because closing a handle would make up for a lost wake-up.
 * `run` gives a list of what the thread held.
 */
const staying = (run) => ({
  handles: ["asyncTx", "tx2", "rx2"],
  async run({ asyncTx: lock, tx2, rx2 }, tools) {
    const holds = await run(lock, tools);
    tx2.close();
    rx2.disconnected();
    return holds;
  },
});

/** Takes the lock in one way, and keeps it for a few steps. Gives when it held it, and the count that it found. */
async function hold(lock, way, tick) {
  const isMutex = lock instanceof Mutex;
  const names = isMutex ? ["lock", "lockBlocking", "tryLock"] : ["acquire", "acquireBlocking", "tryAcquire"];
  const held = await WAYS[way](lock, names);
  if (!held) return [];
  const [from, count] = [tick(), held.value?.count];
  if (isMutex) {
    assert(!held.wasAbandoned);
    // The value moves between a payload that is written over and one that is allocated.
    assert.equal(held.value.text, count % 4 === 3 ? BIG : "small");
    held.value = { count: count + 1, text: count % 4 === 2 ? BIG : "small" };
  }
  for (let step = 0; step < 5; step++) String(lock);
  const to = tick();
  held.close();
  return [{ from, to, count }];
}

const inTurn = (...ways) =>
  staying(async (lock, { tick }) => {
    const holds = [];
    for (const way of ways) holds.push(...(await hold(lock, way, tick)));
    return holds;
  });

const atOnce = (...ways) =>
  staying(async (lock, { tick }) => (await Promise.all(ways.map((way) => hold(lock, way, tick)))).flat());

const meddler = staying((lock) => {
  for (const handle of [lock.clone(), adopt(lock.clone().transfer())]) handle.close();
  for (const { lock: shown, capacity, length } of snapshot().channels) assert(!shown || length <= capacity);
  return [];
});

function check(results, { permits }) {
  const holds = results.flat().sort((a, b) => a.from - b.from);
  for (const { from } of holds)
    assert(holds.filter((other) => other.from <= from && from < other.to).length <= permits, "Too many hold the lock");
  const counts = holds.flatMap(({ count }) => count ?? []);
  assert.deepEqual(counts, range(counts.length));
}

const KINDS = {
  "a mutex": { permits: 1, make: () => new Mutex({ count: 0, text: "small" }) },
  "a semaphore of 1": { permits: 1, make: () => new Semaphore(1) },
  "a semaphore of 2": { permits: 2, make: () => new Semaphore(2) },
};

const CASTS = {
  "among four threads": [inTurn("blocking", "blocking"), atOnce("async", "async"), inTurn("blocking"), inTurn("async")],
  "with waits that are cancelled": [
    inTurn("timed", "tried", "blocking"),
    atOnce("aborted", "async", "aborted"),
    inTurn("blocking", "timed"),
    inTurn("blocking"),
  ],
  "with waiters that leave for good": [inTurn("blocking"), inTurn("aborted"), inTurn("aborted"), inTurn("blocking")],
  "while handles come and go": [inTurn("blocking", "tried"), inTurn("async", "blocking"), meddler],
};

const scenarioOf = ({ permits, make }, threads) => ({
  channel: () => ((lock) => [lock, lock.clone()])(make()),
  secondChannel: () => bounded(1),
  permits,
  threads,
  check,
});

export const LOCKS = {
  ...Object.fromEntries(
    Object.entries(KINDS).flatMap(([kind, lock]) =>
      Object.entries(CASTS).map(([cast, threads]) => [`${kind} ${cast}`, scenarioOf(lock, threads)]),
    ),
  ),

  "a semaphore whose permit is sent, and perhaps dropped unread": scenarioOf(KINDS["a semaphore of 1"], [
    {
      handles: ["asyncTx", "tx2"],
      run({ asyncTx: semaphore, tx2 }) {
        const permit = semaphore.acquireBlocking();
        if (!tx2.trySend(permit).ok) permit.close();
        semaphore.acquireBlocking().close();
        return [];
      },
    },
    {
      handles: ["asyncTx", "rx2"],
      async run({ asyncTx: semaphore, rx2 }, { tick }) {
        rx2.tryRecv().value?.close();
        const holds = hold(semaphore, "async", tick);
        rx2.close();
        return holds;
      },
    },
  ]),
};
