// Locks, contended and not, beside a plain Atomics lock and navigator.locks (Node 24.5 and later).
//
//   node bench/locks.js [part of a row's name]
//
// Each figure comes from a process of its own, which is this script again. So is each of its threads.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { isMainThread } from "node:worker_threads";
import { Mutex, Semaphore, sleepBlocking, snapshot } from "../dist/index.js";
import { spawn } from "../dist/node.js";
import { duration, median, printTable, ratioText } from "./report.js";

const [REPEATS, WARM_UP_MS, TIMED_MS] = [
  process.env.REPEATS ?? 3,
  process.env.WARM_UP_MS ?? 700,
  process.env.TIMED_MS ?? 400,
].map(Number);

const BATCH = 50;
/** The words that the threads share: the plain lock, the count that it guards, a stop flag, and each one's progress. */
const [LOCK, COUNT, STOP, PROGRESS, CACHE_LINE] = [0, 1, 16, 32, 16];
const [FREE, HELD, CONTENDED] = [0, 1, 2];

const range = (length) => Array.from({ length }, (_, index) => index);

/** The futex lock of Drepper's "Futexes Are Tricky". It has no fairness, and a holder that dies leaves it locked. */
function withPlainLock(words) {
  if (Atomics.compareExchange(words, LOCK, FREE, HELD) !== FREE) {
    while (Atomics.exchange(words, LOCK, CONTENDED) !== FREE) Atomics.wait(words, LOCK, CONTENDED);
  }
  words[COUNT]++;
  if (Atomics.exchange(words, LOCK, FREE) === CONTENDED) Atomics.notify(words, LOCK, 1);
}

function increment(guard) {
  guard.value.hits++;
  guard.close();
}

function count(permit, words) {
  words[COUNT]++;
  permit.close();
}

/** Each takes its lock `BATCH` times, and adds one to a count under it. */
const LOCKS = {
  "Mutex, lock": async ({ mutex }) => {
    for (let n = 0; n < BATCH; n++) increment(await mutex.lock());
  },
  "Mutex, lockBlocking": ({ mutex }) => {
    for (let n = 0; n < BATCH; n++) increment(mutex.lockBlocking());
  },
  "Semaphore, acquire": async ({ semaphore, words }) => {
    for (let n = 0; n < BATCH; n++) count(await semaphore.acquire(), words);
  },
  "Semaphore, acquireBlocking": ({ semaphore, words }) => {
    for (let n = 0; n < BATCH; n++) count(semaphore.acquireBlocking(), words);
  },
  "plain Atomics lock": ({ words }) => {
    for (let n = 0; n < BATCH; n++) withPlainLock(words);
  },
  "navigator.locks": async ({ words }) => {
    for (let n = 0; n < BATCH; n++) await navigator.locks.request("bench", () => words[COUNT]++);
  },
};

/** What each thread does. */
export default async function work({ name, me, ...shared }) {
  // A thread that waits only for navigator.locks would end.
  const keepAlive = setInterval(() => {}, 1000);
  while (Atomics.load(shared.words, STOP) === 0) {
    await LOCKS[name](shared);
    Atomics.add(shared.words, PROGRESS + me * CACHE_LINE, BATCH);
  }
  clearInterval(keepAlive);
}

/** The time from one acquisition to the next, among `threads` that do nothing else. */
async function contended(name, threads) {
  const words = new Int32Array(new SharedArrayBuffer(4 * (PROGRESS + threads * CACHE_LINE)));
  const [mutex, semaphore] = [new Mutex({ hits: 0 }), new Semaphore(1)];
  const workers = range(threads).map((me) =>
    spawn(new URL(import.meta.url), { name, me, words, mutex: mutex.clone(), semaphore: semaphore.clone() }),
  );
  const progress = () => range(threads).map((me) => Atomics.load(words, PROGRESS + me * CACHE_LINE));
  const total = () => progress().reduce((sum, each) => sum + each);
  while (progress().includes(0)) sleepBlocking(5);
  sleepBlocking(WARM_UP_MS);
  const [start, before] = [performance.now(), total()];
  sleepBlocking(TIMED_MS);
  const ns = ((performance.now() - start) * 1e6) / (total() - before);
  Atomics.store(words, STOP, 1);
  await Promise.all(workers.map((worker) => worker.join()));
  const counted = name.startsWith("Mutex") ? mutex.tryLock().value.hits : words[COUNT];
  if (/^(Mutex|Semaphore)/.test(name) && counted !== total())
    throw new Error(`${name} counted ${counted} of ${total()}`);
  return ns;
}

/** The median of several runs of `work`, for each of its `steps`. */
async function nsEach(steps, work) {
  const times = [];
  for (const end = performance.now() + WARM_UP_MS; times.length < 5 || performance.now() < end;) {
    const start = performance.now();
    await work();
    times.push(((performance.now() - start) * 1e6) / steps);
  }
  return median(times);
}

function waitingTasks(tasks) {
  const mutex = new Mutex({ hits: 0 });
  return nsEach(tasks, () => Promise.all(range(tasks).map(async () => increment(await mutex.lock()))));
}

function besideHeldPermits(held) {
  const [semaphore, words] = [new Semaphore(held + 1), new Int32Array(2)];
  globalThis.kept = range(held).map(() => [semaphore.clone(), semaphore.tryAcquire()]);
  return nsEach(BATCH, () => LOCKS["Semaphore, acquireBlocking"]({ semaphore, words }));
}

/** Each thread takes the one permit once, in a chain of wake-ups. */
function waitingThreads(threads) {
  const source = `export default ({ gate, rounds }) => {
    for (let round = 0; ; round++) {
      Atomics.wait(rounds, 0, round);
      const permit = gate.acquireBlocking();
      Atomics.add(rounds, 1, 1);
      permit.close();
    }
  }`;
  const [gate, rounds, times] = [new Semaphore(1), new Int32Array(new SharedArrayBuffer(8)), []];
  for (let n = 0; n < threads; n++)
    spawn(new URL(`data:text/javascript,${encodeURIComponent(source)}`), { gate: gate.clone(), rounds });
  for (let round = 1; round <= 40; round++) {
    const permit = gate.acquireBlocking();
    Atomics.store(rounds, 0, round);
    Atomics.notify(rounds, 0);
    while (snapshot().channels.find(({ lock }) => lock).lock.waiters.length < threads) sleepBlocking(1);
    const start = process.cpuUsage();
    permit.close();
    while (Atomics.load(rounds, 1) < round * threads) sleepBlocking(1);
    const { user, system } = process.cpuUsage(start);
    times.push(((user + system) * 1e3) / threads);
  }
  return median(times);
}

/** Each has its measure, the smaller of two sizes, and their unit. */
const GROWTH = {
  "Growth: lockBlocking, contended": [(threads) => contended("Mutex, lockBlocking", threads), 2, "threads"],
  "Growth: lock, contended": [(threads) => contended("Mutex, lock", threads), 2, "threads"],
  "Growth: CPU to serve a waiting thread": [waitingThreads, 4, "waiting threads"],
  "Growth: serving a waiting call": [waitingTasks, 1000, "waiting calls"],
  "Growth: acquireBlocking": [besideHeldPermits, 1000, "handles and held permits"],
};

const measure = (name, size) =>
  median(
    range(REPEATS).map(() => Number(execFileSync(process.execPath, [fileURLToPath(import.meta.url), name, size]))),
  );

function compare(filter) {
  const hasWebLocks = globalThis.navigator?.locks !== undefined;
  const names = Object.keys(LOCKS).filter((name) => hasWebLocks || name !== "navigator.locks");
  const works = Object.entries({ Uncontended: 1, "2 threads": 2, "4 threads": 4 });
  const rows = works
    .filter(([work]) => work.includes(filter))
    .flatMap(([work, threads]) => {
      const times = names.map((name) => measure(name, threads));
      return names.map((name, index) => {
        const ratio = hasWebLocks && /^(Mutex|Semaphore)/.test(name) && times.at(-1) / times[index];
        const verdict = ratio ? [ratioText(ratio), ratio < 10 ? "10x, missed" : "10x"] : ["", ""];
        return [index === 0 ? work : "", name, duration(times[index]), ...verdict];
      });
    });
  if (rows.length > 0) printTable(["Work", "Lock", "Time", "Ratio to navigator.locks", "Target"], rows);
  if (!hasWebLocks) console.log("This version of Node has no navigator.locks to compare with.\n");
}

function reportGrowth(filter) {
  const rows = Object.entries(GROWTH)
    .filter(([name]) => name.includes(filter))
    .map(([name, [, size, unit]]) => {
      const [few, many] = [measure(name, size), measure(name, 10 * size)];
      const sizes = `${size.toLocaleString("en")} and ${(10 * size).toLocaleString("en")} ${unit}`;
      return [name, sizes, duration(few), duration(many), ratioText(many / few), "at most 3x"];
    });
  if (rows.length > 0) printTable(["Cost of each", "Sizes", "Smaller", "Larger", "Ratio", "Target"], rows);
}

if (isMainThread) {
  const [name = "", size] = process.argv.slice(2);
  if (size !== undefined)
    console.log(await (name in GROWTH ? GROWTH[name][0](Number(size)) : contended(name, Number(size))));
  else for (const report of [compare, reportGrowth]) report(name);
  process.exit(0);
}
