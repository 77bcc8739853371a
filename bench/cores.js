// How long a write takes to reach another core and be answered. Every result that crosses threads depends on this
// time, which differs severalfold between hosts, and on a virtual machine from one minute to the next.
import { once } from "node:events";
import { availableParallelism, cpus } from "node:os";
import { Worker, isMainThread, workerData } from "node:worker_threads";
import { duration, median } from "./report.js";

/** The two words are on different cache lines. */
const [PING, PONG] = [0, 32];
const STOP = -1;
const TRIPS_IN_A_SAMPLE = 20;
const TIMED_MS = 40;

function answer(words) {
  for (let n = 0; n !== STOP;) {
    while (Atomics.load(words, PING) === n);
    Atomics.store(words, PONG, (n = Atomics.load(words, PING)));
  }
}

/** Two threads spin on two shared words. Returns the median round trip in nanoseconds, or NaN on a single core. */
export async function roundTripNs() {
  if (availableParallelism() < 2) return NaN;
  const words = new Int32Array(new SharedArrayBuffer(256));
  const exited = once(new Worker(new URL(import.meta.url), { workerData: words }), "exit");
  let n = 0;
  const sample = (trips) => {
    const start = performance.now();
    for (const last = n + trips; n < last;) {
      Atomics.store(words, PING, ++n);
      while (Atomics.load(words, PONG) !== n);
    }
    return ((performance.now() - start) * 1e6) / trips;
  };
  // The first trip waits for the thread to start.
  sample(1);
  const samples = [];
  for (const end = performance.now() + TIMED_MS; performance.now() < end;) samples.push(sample(TRIPS_IN_A_SAMPLE));
  Atomics.store(words, PING, STOP);
  await exited;
  return median(samples);
}

export const MACHINE = `Node ${process.versions.node}, ${cpus().length} cores of ${cpus()[0].model.trim()}`;

export const roundTripText = (ns) => (Number.isNaN(ns) ? "not measured on one core" : duration(ns));

if (!isMainThread) answer(workerData);
