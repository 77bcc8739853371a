// Makes calls of every kind to a pool, while it aborts some, and kills, retires and closes:  npm run soak:calls -- [CALLS]
//
// A ledger in shared memory counts the runs of each call. A call that never settles hangs its lane, and fails the soak.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { bounded } from "crosslane";
import { pool } from "crosslane/node";
import { bytesInUse, threadsOnRecord } from "../support/memory.js";
import { SEED, randomFrom } from "../support/random.js";
import { collectGarbage, nextTurn, range, until } from "../support/tools.js";

const LANES = 24;
const STALL_MS = 30_000;
const ABORTED = Symbol("aborted");
const OPTIONS = { maxSize: 3, concurrency: 2, idleTimeout: 500, killAfter: 200, workerOptions: { execArgv: [] } };

/** One pool, with the soak's own count of its calls, which its `stats` must match. */
class Counted {
  completed = 0;
  failed = 0;
  /** The calls of a stream or a map that was cut short, of which the soak cannot know how or whether they ended. */
  unsure = 0;
  pending = new Set();

  constructor(options) {
    this.pool = pool(new URL("./calls-worker.js", import.meta.url), { ...OPTIONS, ...options });
  }

  /** `make` must make exactly one call. */
  async count(make) {
    try {
      const result = await make(this.pool);
      this.completed++;
      return result;
    } catch (error) {
      this.failed++;
      throw error;
    }
  }

  call(...call) {
    return this.count((workers) => workers.call(...call));
  }

  /** For when no call is under way. */
  check() {
    const { completed, failed, queued } = this.pool.stats;
    const surplus = [completed - this.completed, failed - this.failed];
    const isRight = queued === 0 && Math.min(...surplus) >= 0 && surplus[0] + surplus[1] <= this.unsure;
    assert(isRight, `The stats have ${queued} queued, and differ from the ledger by ${surplus}`);
    Object.assign(this, { completed, failed, unsure: 0 });
  }
}

/** Checks that a buffer reaches its own call and comes back to it. One that is not moved is too large to share. */
async function bulk({ id, wait, random }, call) {
  const isMoved = random.below(2) === 0;
  const words = new Int32Array(isMoved ? 2 + random.below(1000) : 40_000).fill(id);
  const { length } = words;
  const made = call("bulk", [id, words, isMoved], { ...wait, transfer: isMoved ? [words.buffer] : undefined });
  const left = words.length;
  const result = await made;
  assert.deepEqual([left, result.length, result[0], result.at(-1)], [isMoved ? 0 : length, length, id, ~id]);
}

const blockingOn =
  (workers) =>
  (name, args, { timeout, transfer } = {}) =>
    workers.count((each) => each.callBlocking(name, args, { timeout, transfer }));

/** Each makes one call, or `map` several, and checks what it gives. */
const KINDS = {
  plain: async ({ workers, id, wait }) => assert.equal(await workers.call("plain", [id], wait), id),
  later: async ({ workers, id, wait }) => assert.equal(await workers.call("later", [id], wait), id),
  bulk: (call) => bulk(call, (...args) => call.workers.call(...args)),

  async blocking(call) {
    // Every thread may be held by a stream or a runaway, which this thread cannot read or cancel while it is blocked.
    call.wait = { timeout: call.wait?.timeout ?? 100 };
    const { workers, id, wait, random } = call;
    if (random.below(4) === 0) await bulk(call, blockingOn(workers));
    else assert.equal(await blockingOn(workers)("later", [id], wait), id);
  },

  async raise({ workers, id, wait }) {
    const error = await workers.call("raise", [id], wait).then(assert.fail, (error) => error);
    if (error.id !== id) throw error;
  },

  async carry({ workers, id, wait, probe }) {
    const handle = probe.clone();
    const result = await workers.call("carry", [id, handle], wait).finally(() => handle.close());
    assert.deepEqual([result.id, result.handle.sameChannel(probe)], [id, true]);
    result.handle.close();
  },

  async repeat({ workers, id, wait, random }) {
    const [times, wanted] = [random.below(20), 1 + random.below(30)];
    let count = 0;
    workers.unsure++;
    for await (const value of workers.pool.stream("repeat", [id, times], wait)) {
      assert.equal(value, id);
      if (++count === wanted) break;
    }
    assert.equal(count, Math.min(times, wanted));
    if (count === wanted) return;
    workers.unsure--;
    workers.completed++;
  },

  async map({ workers, id, wait, random, takeIds }) {
    const [ids, ordered, results] = [[id, ...takeIds(random.below(6))], random.below(2) === 0, []];
    const options = { ...wait, ordered, ahead: 1 + random.below(4) };
    workers.unsure += ids.length;
    for await (const result of workers.pool.map("later", ids, options)) results.push(result);
    assert.deepEqual(ordered ? results : results.sort((a, b) => a - b), ids);
    workers.unsure -= ids.length;
    workers.completed += ids.length;
  },
};
const MIX = [...range(150).map(() => KINDS.plain), ...Object.values(KINDS)];

/** The calls that end a thread. */
const RARE_KINDS = {
  retire: async ({ workers, id }) => assert.equal(await workers.call("retire", [id]), id),

  async runAway({ workers, id, runs }) {
    const controller = new AbortController();
    const made = workers.call("runAway", [id], { signal: controller.signal });
    const timer = setInterval(() => runs[id] > 0 && controller.abort(ABORTED), 1);
    await made.finally(() => clearInterval(timer));
  },
};

function randomWait(random) {
  const roll = random.below(50);
  if (roll === 0) return { timeout: random.fraction() };
  if (roll > 2) return undefined;
  const controller = new AbortController();
  (roll === 1 ? setImmediate : queueMicrotask)(() => controller.abort(ABORTED));
  return { signal: controller.signal };
}

/** Throws an error that nothing which the soak did explains. */
function fateOf(error, { workers, wait }, terminatedIds) {
  if (error === ABORTED) return "aborted";
  if (error.code === "ERR_CHANNEL_TIMEOUT" && wait?.timeout !== undefined) return "timedOut";
  if (error.code === "E_DOWN" || error.cause?.cause?.code === "E_DOWN") return "refused";
  // Until a thread starts after an outage, calls get the error of the last that failed to. The soak may have killed it.
  if (error.code === "ERR_CHANNEL_THREAD_DIED" && terminatedIds.has(error.threadId)) return "refused";
  if (error.code === "ERR_CHANNEL_HANDLE_CLOSED" && workers.isClosed) return "refused";
  if (error.cause?.code !== "ERR_CHANNEL_THREAD_DIED") throw error;
  return workers.isTerminated ? "refused" : "killed";
}

/**
 * Gives a count of each fate. There are `kills` each of kills, retirements, runaways and closings, and `outages`.
 * `checkpoint` is called after each tenth, when no call is under way.
 */
export async function soak({ calls, kills, outages = 0, checkpoint }) {
  const random = randomFrom(SEED);
  const runs = new Uint8Array(new SharedArrayBuffer(calls));
  const down = new Int32Array(new SharedArrayBuffer(4));
  const tally = { answered: 0, aborted: 0, timedOut: 0, killed: 0, refused: 0, deaths: 0, threads: 0 };
  const [threads, terminatedIds, chores] = [new Set(), new Set(), []];
  const [probe, probeRx] = bounded(1);
  let [next, lostCalls] = [0, 0];
  let workers = open();

  function open() {
    return new Counted({
      ...{ size: random.below(3), capacity: random.pick([0, 8, 8, 64]), data: { ledger: runs, down } },
      onStart: (worker) => (tally.threads++, threads.add(worker.once("exit", () => threads.delete(worker)))),
      onDeath: ({ cause }) => cause?.code === "E_DOWN" || tally.deaths++,
    });
  }

  function terminate(thread) {
    if (!thread) return;
    terminatedIds.add(thread.threadId);
    void thread.terminate();
  }

  async function replace() {
    const old = workers;
    workers = open();
    old.isClosed = true;
    old.isTerminated = random.below(2) === 0;
    const closed = old.pool.close(old.isTerminated ? { timeout: 2 * random.fraction() } : undefined);
    await closed.catch((error) => assert.equal(error.code, "ERR_CHANNEL_TIMEOUT"));
    await Promise.allSettled(old.pending);
    old.check();
  }

  /** It lasts until a call has been refused. A pool that has never loaded its module would not recover. */
  async function outage() {
    await until(() => workers.call("plain", [-1]).catch(() => false));
    const { refused } = tally;
    down[0] = 1;
    threads.forEach(terminate);
    await until(() => tally.refused > refused || next === calls || workers.pending.size === 0);
    down[0] = 0;
  }

  /** These run one at a time. */
  const FAULTS = { kill: () => terminate(random.pick([...threads])), replace, outage };
  const events = new Map();
  for (const [event, count] of Object.entries({
    kill: kills,
    retire: kills,
    runAway: kills,
    replace: kills,
    outage: outages,
  }))
    for (const n of range(count)) events.set(Math.floor(((n + 0.2 + random.fraction() * 0.6) * calls) / count), event);

  async function lane(end) {
    function* takeIds(most) {
      for (let left = most; left > 0 && next < end && !events.has(next); left--) yield next++;
    }
    while (next < end) {
      const id = next++;
      const event = events.get(id);
      if (FAULTS[event]) chores.push(Promise.resolve(chores.at(-1)).then(FAULTS[event]));
      const call = { workers, id, wait: randomWait(random), random, probe, runs, takeIds };
      const made = (RARE_KINDS[event] ?? random.pick(MIX))(call);
      const count = next - id;
      call.workers.pending.add(made);
      const fate = await made.then(
        () => "answered",
        (error) => fateOf(error, call, terminatedIds),
      );
      if (fate === "answered")
        for (const each of range(count)) assert.equal(runs[id + each], 1, `Call ${id + each} did not run once`);
      tally[fate] += count;
      if (fate === "killed") lostCalls++;
      // Otherwise an outage would use up all the calls.
      if (fate === "refused") await delay(20);
      call.workers.pending.delete(made);
    }
  }

  let seen = -1;
  const watchdog = setInterval(() => assert.notEqual(seen, (seen = next), "A call never settled"), STALL_MS);
  try {
    for (let tenth = 1; tenth <= 10; tenth++) {
      await Promise.all(range(LANES).map(() => lane(Math.floor((calls * tenth) / 10))));
      await Promise.all(chores.splice(0));
      await until(() => probe.senderCount === 1 && workers.pool.stats.running === 0 && threads.size <= OPTIONS.maxSize);
      workers.check();
      await checkpoint?.(next);
    }
    await workers.pool.close();
  } finally {
    clearInterval(watchdog);
    await workers.pool.terminate();
    for (const handle of [probe, probeRx]) handle.close();
  }
  assert.equal(
    runs.findIndex((count) => count > 1),
    -1,
    "A call ran twice",
  );
  assert(lostCalls <= OPTIONS.concurrency * tally.deaths, "A death failed a call that was not running on that thread");
  return tally;
}

async function main(calls) {
  console.log(`SEED=${SEED}`);
  await import("../support/gc.js");
  const sharedBefore = bytesInUse();
  const heaps = [];
  async function checkpoint(made) {
    // Counted first, so that a handle which only the collector would close shows as a leak.
    const [shared, threads] = [bytesInUse(), threadsOnRecord()];
    await collectGarbage();
    heaps.push(process.memoryUsage().heapUsed);
    console.log(`${made} calls: ${heaps.at(-1) >> 10} KiB of heap, ${shared >> 10} KiB shared, ${threads} threads`);
    assert(shared - sharedBefore < 2 ** 18, "Shared memory grows");
    assert(threads <= 1 + OPTIONS.maxSize, "Threads are left on record");
  }
  console.log(await soak({ calls, kills: Math.ceil(calls / 20_000), outages: Math.ceil(calls / 200_000), checkpoint }));
  await nextTurn();
  assert(heaps.at(-1) - heaps[1] < 2 ** 21, "The heap grows");
  console.log(`${bytesInUse() - sharedBefore} bytes of shared memory are left`);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await main(Number(process.argv[2] ?? 1_000_000));
