// What the rows share. All times are in milliseconds.
import { setTimeout as pause } from "node:timers/promises";

export const range = (length) => Array.from({ length }, (_, index) => index);

export const workerUrl = (name) => new URL(`workers/${name}.js`, import.meta.url);

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The CPU time of all the threads of this process. */
export function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export async function until(condition, pollMs = 1) {
  while (!condition()) await pause(pollMs);
}

/** Reading the clock costs as much as a small step, so it is read once for this many. */
const STEPS_IN_A_BATCH = 16;

/** Runs `step(n)` without a pause, in `lanes` loops at once, and gives the time for each step. */
export async function saturated(step, ms, lanes = 1) {
  const start = performance.now();
  let count = 0;
  async function lane() {
    for (let done = 0; done % STEPS_IN_A_BATCH !== 0 || performance.now() - start < ms; done++) {
      count++;
      const result = step(count);
      if (result !== undefined) await result;
    }
  }
  await Promise.all(range(lanes).map(lane));
  return { each: (performance.now() - start) / count };
}

/** The engine compiles code after a number of runs, so a fixed time would leave it cold on a slow host. */
export async function warmUp(step, count) {
  for (let n = 0; n < count; n++) await step(n);
}

const PACE_MS = 2;

/** Runs `step(n)` after each pause of 2 ms, which lets every thread go to sleep, as in a quiet service. */
export async function paced(step, ms) {
  const times = [];
  const cpuBefore = cpuMs();
  while (times.length < ms / PACE_MS) {
    await pause(PACE_MS);
    const start = performance.now();
    await step(times.length);
    times.push(performance.now() - start);
  }
  return { p50: median(times), cpu: (cpuMs() - cpuBefore) / times.length };
}

export function check(actual, expected) {
  if (actual !== expected) throw new Error(`The result is ${actual}, but should be ${expected}`);
}
