// What each operation of a pool costs at ten times the threads, and at ten times the waiting calls.
//
//   node bench/pools/growth.js [threads | calls]
//
// Each size has a process of its own, which is this script again.
import { execFileSync } from "node:child_process";
import { setMaxListeners } from "node:events";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { duration, median, printTable, ratioText } from "../report.js";
import { openCrosslane } from "./libraries.js";

const JOBS = new URL("growth-jobs.js", import.meta.url);
const MOST_CALLS = 2000;
/** Small, so that most calls wait for room in the queue at both sizes. */
const CAPACITY = 16;
const SAMPLES = 3;
/** A ratio that is more than this many times the expected one is a miss. */
const MARGIN = 2.5;

const range = (length) => Array.from({ length }, (_, index) => index);
const wallNs = () => performance.now() * 1e6;

function cpuNs() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1e3;
}

async function timed(work, clock = wallNs) {
  const start = clock();
  await work();
  return clock() - start;
}

async function timedEach(count, step, clock) {
  const work = async () => {
    for (let n = 0; n < count; n++) await step(n);
  };
  return (await timed(work, clock)) / count;
}

async function medianOf(count, sample) {
  const samples = [];
  while (samples.length < count) samples.push(await sample());
  return median(samples);
}

async function started(options) {
  const pool = await openCrosslane({ capacity: CAPACITY, ...options }, JOBS);
  await pool.ready();
  return pool;
}

async function drain(values) {
  for await (const value of values) void value;
}

async function runningAre(pool, count) {
  while (pool.stats.running !== count) await pause(1);
}

/** Times `work` while `count` calls wait behind one that holds the only thread. `work` gets `release` and `settled`. */
async function behindHeld(pool, count, work, waitOf = () => undefined) {
  const words = new Int32Array(new SharedArrayBuffer(4));
  const release = () => (Atomics.store(words, 0, 1), Atomics.notify(words, 0));
  const held = pool.call("hold", [words]).catch(() => {});
  await runningAre(pool, 1);
  const settled = Promise.allSettled(range(count).map((n) => pool.call("echo", [n], waitOf(n))));
  const ns = await timed(() => work({ release, settled }));
  release();
  await Promise.all([held, settled]);
  return ns;
}

function sharedSignal() {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

const atOnce = (start) => (pool, count) => timed(() => Promise.all(range(count).map((n) => start(pool, n))));
const transferTo = (pool, buffer) => pool.call("echoAndTransfer", [buffer], { transfer: [buffer] });
const cpuEach = (count, step) => (pool) => timedEach(count, (n) => step(pool, n), cpuNs);
/** The pause lets every thread that was woken go back to sleep. */
const cpuEachPaced = (step) => cpuEach(60, async (pool, n) => (await step(pool, n), pause(1)));

/**
 * Each row has the expected ratio, and a function of a pool and the size that returns nanoseconds. `options` are those
 * of a pool of its own. A row that `endsPool` gets a new pool for each sample.
 */
const BY_THREADS = {
  "call, CPU": { ratio: 1, sample: cpuEachPaced((pool, n) => pool.call("echo", [n])) },
  "call with transfer, CPU": { ratio: 1, sample: cpuEachPaced((pool) => transferTo(pool, new ArrayBuffer(8))) },
  "callBlocking, CPU": { ratio: 1, sample: cpuEachPaced((pool, n) => pool.callBlocking("echo", [n])) },
  "stream, CPU": { ratio: 1, sample: cpuEachPaced((pool, n) => drain(pool.stream("pair", [n]))) },
  "map of 1,000 items, CPU": { ratio: 1, sample: cpuEach(1, (pool) => drain(pool.map("echo", range(1000)))) },
  stats: { ratio: 1, sample: (pool) => timedEach(5000, () => pool.stats) },
  ready: { ratio: 1, sample: (pool) => timedEach(1000, () => pool.ready()) },
  "cancelling a running call, CPU": {
    ratio: 1,
    sample: cpuEachPaced((pool) => pool.call("awaitCancelling", [], { timeout: 1 }).catch(() => {})),
  },
  close: { ratio: 10, endsPool: true, sample: (pool) => timed(() => pool.close()) },
  terminate: { ratio: 10, endsPool: true, sample: (pool) => timed(() => pool.terminate()) },
};

const BY_CALLS = {
  "call, all": { ratio: 10, sample: atOnce((pool, n) => pool.call("echo", [n])) },
  "call with transfer, all": { ratio: 10, sample: atOnce((pool) => transferTo(pool, new ArrayBuffer(8))) },
  "call on a pool that grows, all": {
    ratio: 10,
    options: { maxSize: 2 },
    sample: atOnce((pool, n) => pool.call("echo", [n])),
  },
  "callBlocking behind them": {
    ratio: 10,
    options: { capacity: 2 * MOST_CALLS },
    sample: (pool, count) => behindHeld(pool, count, ({ release }) => (release(), pool.callBlocking("echo", [0]))),
  },
  "stream, all": { ratio: 10, sample: atOnce((pool, n) => drain(pool.stream("pair", [n]))) },
  "map with all ahead": {
    ratio: 10,
    sample: (pool, count) => timed(() => drain(pool.map("echo", range(count), { ahead: count }))),
  },
  "map with all ahead, unordered": {
    ratio: 10,
    sample: (pool, count) => timed(() => drain(pool.map("echo", range(count), { ahead: count, ordered: false }))),
  },
  "stats, 1,000 times": {
    ratio: 1,
    sample: (pool, count) => behindHeld(pool, count, () => range(1000).map(() => pool.stats)),
  },
  "ready, as many waits during the start": {
    ratio: 10,
    async sample(_, count) {
      const pool = await openCrosslane({ size: 1 }, JOBS);
      let waits;
      const ns = await timed(() => void (waits = range(count).map(() => pool.ready())));
      await Promise.all(waits).then(() => pool.close());
      return ns;
    },
    endsPool: true,
  },
  "cancelling all by one signal": {
    ratio: 10,
    sample(pool, count) {
      const controller = sharedSignal();
      const cancel = ({ settled }) => (controller.abort(), settled);
      return behindHeld(pool, count, cancel, () => ({ signal: controller.signal }));
    },
  },
  "cancelling each, last first": {
    ratio: 10,
    sample(pool, count) {
      const controllers = range(count).map(() => new AbortController());
      const cancel = ({ settled }) => (controllers.reverse().forEach((each) => each.abort("left")), settled);
      return behindHeld(pool, count, cancel, (n) => ({ signal: controllers[n].signal }));
    },
  },
  "cancelling all while they run": {
    ratio: 10,
    options: { concurrency: MOST_CALLS },
    async sample(pool, count) {
      const controller = sharedSignal();
      const calls = range(count).map(() => pool.call("awaitCancelling", [], { signal: controller.signal }));
      const settled = Promise.allSettled(calls);
      await runningAre(pool, count);
      return timed(() => (controller.abort(), settled.then(() => runningAre(pool, 0))));
    },
  },
  close: {
    ratio: 10,
    endsPool: true,
    sample: (pool, count) => behindHeld(pool, count, ({ release }) => (release(), pool.close())),
  },
  terminate: { ratio: 10, endsPool: true, sample: (pool, count) => behindHeld(pool, count, () => pool.terminate()) },
};

/** Both sizes of `calls` make as many calls in all, so that the compiler has warmed up alike. */
const DIMENSIONS = {
  threads: { rows: BY_THREADS, sizes: [2, 20], poolSize: (size) => size, samples: () => SAMPLES },
  calls: {
    rows: BY_CALLS,
    sizes: [MOST_CALLS / 10, MOST_CALLS],
    poolSize: () => 1,
    samples: (size) => (SAMPLES * MOST_CALLS) / size,
  },
};

async function measure({ rows, poolSize, samples }, size) {
  const open = (options) => started({ size: poolSize(size), ...options });
  const [common, results] = [await open(), {}];
  for (const [name, { sample, options, endsPool }] of Object.entries(rows)) {
    const pool = options ? await open(options) : common;
    results[name] = await (endsPool
      ? medianOf(2, async () => sample(await open(), size))
      : medianOf(samples(size), () => sample(pool, size)));
    if (options) await pool.close();
  }
  return results;
}

function report(dimension) {
  const { rows, sizes } = DIMENSIONS[dimension];
  const run = (size) => JSON.parse(execFileSync(process.execPath, [fileURLToPath(import.meta.url), dimension, size]));
  const [few, many] = sizes.map(run);
  const lines = Object.entries(rows).map(([name, { ratio: expected }]) => {
    const ratio = many[name] / few[name];
    const target = `about ${expected}x${ratio > MARGIN * expected ? ", missed" : ""}`;
    return [name, duration(few[name]), duration(many[name]), ratioText(ratio), target];
  });
  printTable(
    ["A pool's", ...sizes.map((size) => `${size.toLocaleString("en")} ${dimension}`), "Ratio", "Target"],
    lines,
  );
}

const [dimension, size] = process.argv.slice(2);
if (size) console.log(JSON.stringify(await measure(DIMENSIONS[dimension], Number(size))));
else for (const each of dimension ? [dimension] : Object.keys(DIMENSIONS)) report(each);
process.exit(0);
