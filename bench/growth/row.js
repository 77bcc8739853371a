// A scene is `async (size, library) => ({ count, work, end? })`, where `library` has the exports of both entry points.
// Only `work` is timed, and its cost is divided by `count`. `end` releases what the garbage collector would not.
// `work` should take tens of milliseconds, or the compiler and the collector, busy with the set-up, outweigh it.
import { loadCrosslane, loadCrosslaneNode } from "../library.js";
import { cpuMs, median } from "../tools.js";

/** A larger size fits the caches less well, which can cost this much without any scan. */
const LEAST_RATIO = 0.33;
const QUICK_SIZE = 4;

async function sample(scene, size, library) {
  const { count, work, end } = await scene(size, library);
  const before = cpuMs();
  await work();
  const cpu = (cpuMs() - before) / count;
  await end?.();
  return cpu;
}

export const growthRow = (size, scene) => ({
  ours: [`size ${10 * size}`],
  peers: [`size ${size}`],
  warmUpMs: 300,
  turns: 3,
  leastRatio: LEAST_RATIO,
  async start(contender, { isQuick }) {
    const library = { ...(await loadCrosslane()), ...(await loadCrosslaneNode()) };
    const fullSize = contender === `size ${size}` ? size : 10 * size;
    return async (ms) => {
      const samples = [];
      const end = performance.now() + ms;
      do samples.push(await sample(scene, isQuick ? QUICK_SIZE : fullSize, library));
      while (performance.now() < end);
      return { cpu: median(samples) };
    };
  },
});

/** A scene's result, for work that runs a synchronous step many times. */
export const repeating = (count, step) => ({
  count,
  work() {
    for (let n = 0; n < count; n++) step(n);
  },
});

/** The same, for a step that is awaited. */
export const repeatingAsync = (count, step) => ({
  count,
  async work() {
    for (let n = 0; n < count; n++) await step(n);
  },
});

/** A prime that divides no size, so that steps of this length visit each item once. */
const STRIDE = 7919;

/** `first` is "oldest", "newest" or "shuffled". */
export function inOrder(items, first) {
  if (first === "shuffled") return items.map((_, n) => items[(n * STRIDE) % items.length]);
  return first === "oldest" ? items : items.toReversed();
}

export function closeAll(...handles) {
  for (const handle of handles.flat(2)) handle.close();
}

/** A scene's work, which aborts each controller and waits for the operations that they end. */
export const aborting = (controllers, first, operations) => {
  const settled = Promise.allSettled(operations);
  return () => {
    for (const controller of inOrder(controllers, first)) controller.abort("cancelled");
    return settled;
  };
};
