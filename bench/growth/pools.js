// The scenes for pools.
import { setTimeout as pause } from "node:timers/promises";
import { check, range, until, workerUrl } from "../tools.js";
import { aborting, repeating, repeatingAsync } from "./row.js";

/** Small, so that most calls wait for room in the queue at both sizes. */
const CAPACITY = 16;

async function startPool({ pool }, options) {
  const workers = pool(workerUrl("growth-jobs"), { size: 1, capacity: CAPACITY, ...options });
  await workers.ready();
  return workers;
}

/** A pool that the samples of this process share, so that its threads stay warm. A process runs only one scene. */
let sharedPool;

function warmPool(library, options) {
  sharedPool ??= startPool(library, options);
  return sharedPool;
}

/** Holds the pool's only thread, so that later calls are queued. It gives a function that releases the thread. */
async function occupy(workers) {
  const controller = new AbortController();
  const settled = Promise.allSettled([workers.call("awaitCancelling", [], { signal: controller.signal })]);
  await until(() => workers.stats.running === 1);
  return async () => {
    controller.abort();
    await settled;
    await until(() => workers.stats.running === 0);
  };
}

const servingAll = (callOnce, options) => async (size, library) => {
  const workers = await warmPool(library, options);
  return { count: size, work: () => Promise.all(range(size).map((n) => callOnce(workers, n))) };
};

export const serveCalls = servingAll((workers, n) => workers.call("echo", [n]));

function callWithTransfer(workers) {
  const buffer = new ArrayBuffer(2048);
  return workers.call("echo", [buffer], { transfer: [buffer] });
}

export const serveTransfers = servingAll(callWithTransfer);

/** The thread takes each call at once, and they all wait there for their buffers. */
export const serveTransfersAtOnce = servingAll(callWithTransfer, { concurrency: Infinity, capacity: 10_000 });

export const cancelQueued = (first) => async (size, library) => {
  const workers = await warmPool(library);
  const release = await occupy(workers);
  const controllers = range(size).map(() => new AbortController());
  const calls = controllers.map(({ signal }, n) => workers.call("echo", [n], { signal }));
  return { count: size, work: aborting(controllers, first, calls), end: release };
};

export async function terminateQueued(size, library) {
  const workers = await startPool(library);
  const settled = Promise.allSettled(range(size).map(() => workers.call("awaitCancelling")));
  return { count: size, work: () => Promise.all([workers.terminate(), settled]) };
}

export async function readStats(size, library) {
  const workers = await warmPool(library);
  const release = await occupy(workers);
  const served = Promise.all(range(size).map((n) => workers.call("echo", [n])));
  return { ...repeating(1000, () => workers.stats), end: () => Promise.all([release(), served]) };
}

async function startRunning(size, library) {
  const workers = await warmPool(library, { concurrency: size });
  const controllers = range(size).map(() => new AbortController());
  const settled = Promise.allSettled(controllers.map(({ signal }) => workers.call("awaitCancelling", [], { signal })));
  await until(() => workers.stats.running === size);
  const allEnded = () => settled.then(() => until(() => workers.stats.running === 0));
  return { workers, controllers, allEnded };
}

export async function cancelRunning(size, library) {
  const { controllers, allEnded } = await startRunning(size, library);
  function work() {
    for (const controller of controllers) controller.abort("cancelled");
    return allEnded();
  }
  return { count: size, work };
}

export async function readStatsWhileCancelling(size, library) {
  const { workers, controllers, allEnded } = await startRunning(size, library);
  function step() {
    controllers.pop().abort("cancelled");
    return workers.stats;
  }
  return { ...repeating(size, step), end: allEnded };
}

export async function mapAllAhead(size, library) {
  const workers = await warmPool(library);
  async function work() {
    let expected = 0;
    for await (const n of workers.map("echo", range(size), { ahead: size })) {
      check(n, expected);
      expected++;
    }
  }
  return { count: size, work };
}

export async function terminateUnderMap(size, library) {
  const workers = await startPool(library);
  const settled = Promise.allSettled([workers.map("awaitCancelling", range(size), { ahead: size }).next()]);
  await until(() => workers.stats.running === 1);
  return { count: size, work: () => Promise.all([workers.terminate(), settled]) };
}

export async function transferOneByOne(size, library) {
  const workers = await warmPool(library);
  return { count: size, work: async () => check((await workers.call("transferEach", [size])).length, size) };
}

export async function callBesideIdleThreads(size, library) {
  const workers = await warmPool(library, { size });
  return repeatingAsync(50, async (n) => {
    check(await workers.call("echo", [n]), n);
    // Every thread that was woken goes back to sleep.
    await pause(1);
  });
}
