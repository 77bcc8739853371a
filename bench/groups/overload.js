// Calls arrive at a multiple of the rate that a pool's threads can serve, and each caller waits only so long.
import { setTimeout as pause } from "node:timers/promises";
import { loadCrosslaneNode } from "../library.js";
import { range, workerUrl } from "../tools.js";

const THREADS = 2;
const JOB_MS = 20;
const CALLS_IN_A_MS = THREADS / JOB_MS;
/** A caller waits for the sum of these. */
const LIMITS = { startTimeout: 100, runTimeout: 150 };
const PATIENCE_MS = LIMITS.startTimeout + LIMITS.runTimeout;
const REQUEST = { ms: JOB_MS, body: "x".repeat(4096) };

/** piscina has one limit for a call, its signal. An abort terminates the thread that runs the call. */
async function openPiscina(options) {
  const { Piscina } = await import("piscina");
  const pool = new Piscina({ filename: workerUrl("jobs").href, minThreads: THREADS, maxThreads: THREADS, ...options });
  await Promise.all(range(THREADS).map(() => pool.run(REQUEST, { name: "occupy" })));
  return {
    call: () => pool.run(REQUEST, { name: "occupy", signal: AbortSignal.timeout(PATIENCE_MS) }),
    isRefusal: ({ name, message }) => name === "AbortError" || message === "Task queue is at limit",
  };
}

const CONTENDERS = {
  async crosslane() {
    const { pool } = await loadCrosslaneNode();
    const workers = pool(workerUrl("jobs"), { size: THREADS, killAfter: 50 });
    await workers.ready();
    return {
      call: () => workers.call("occupy", [REQUEST], { ...LIMITS, timeout: PATIENCE_MS }),
      isRefusal: ({ code }) => code === "ERR_CHANNEL_TIMEOUT",
    };
  },
  piscina: () => openPiscina({}),
  /** A queue that is as short as `startTimeout` keeps crosslane's. It has to be sized from the time of a job. */
  "piscina, maxQueue": () => openPiscina({ maxQueue: LIMITS.startTimeout * CALLS_IN_A_MS }),
};

/** Gives the share that was answered of what the threads could have served in `ms`. Later answers do not count. */
async function offerLoad({ call, isRefusal }, factor, ms) {
  const start = performance.now();
  const pending = new Set();
  let answered = 0;
  async function callOnce(id) {
    pending.add(id);
    try {
      await call();
      if (performance.now() - start <= ms) answered++;
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
    pending.delete(id);
  }
  let offered = 0;
  while (performance.now() - start < ms) {
    const due = (performance.now() - start) * CALLS_IN_A_MS * factor;
    for (; offered < due; offered++) void callOnce(offered);
    await pause(1);
  }
  while (pending.size > 0) await pause(1);
  return answered / (ms * CALLS_IN_A_MS);
}

const overload = (factor) => ({
  ours: ["crosslane"],
  peers: ["piscina", "piscina, maxQueue"],
  warmUpMs: 400,
  turns: 1,
  turnMs: 2000,
  async start(contender) {
    let killed = 0;
    process.on("worker", (worker) => worker.once("exit", () => killed++));
    const pool = await CONTENDERS[contender]();
    return async (ms) => {
      killed = 0;
      const before = process.memoryUsage.rss();
      const answered = await offerLoad(pool, factor, ms);
      return { answered, killed, memoryGrowth: process.memoryUsage.rss() - before };
    };
  },
});

export const ROWS = { "2x": overload(2), "10x": overload(10) };
