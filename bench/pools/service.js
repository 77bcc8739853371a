// A pool of one thread in a service that has just started, is lightly loaded, or has a call that never ends.
import { duration, mebibytes, median } from "../report.js";
import { openCrosslane, openPeer, openPool } from "./libraries.js";

const PAUSE_MS = 2;
const CLAIMS = { sub: "user-4711", scope: ["read", "write"], exp: 1_800_000_000, tenant: "south" };

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const add = (call) => call("add", { a: 1, b: 2 });
const sign = (call, user) => call("sign", { user, claims: CLAIMS });
const render = (call) => call("render", { rows: 2000 });

/** Makes `count` calls with a pause before each. The CPU is that of the whole process, for each call. */
async function paced(call, job, count) {
  const latencies = new Float64Array(count);
  const before = process.cpuUsage();
  for (let n = 0; n < count; n++) {
    await pause(PAUSE_MS);
    const start = performance.now();
    await job(call, n);
    latencies[n] = (performance.now() - start) * 1e6;
  }
  const { user, system } = process.cpuUsage(before);
  latencies.sort();
  return { p50: latencies[count >> 1], p99: latencies[Math.floor(count * 0.99)], cpu: ((user + system) * 1e3) / count };
}

const pacedFigures = (atMost) => [
  { field: "p50", label: "p50", format: duration, atMost },
  { field: "p99", label: "p99", format: duration },
  { field: "cpu", label: "CPU", format: duration, atMost },
];

/** Returns `call(name, argument, signal)`. The peers always terminate the thread of a call that is aborted. */
async function openKillingPool(library) {
  if (library === "crosslane") {
    const pool = await openCrosslane({ size: 1, killAfter: 0, onDeath: () => {} });
    return (name, argument, signal) => pool.call(name, [argument], { signal });
  }
  const pool = await openPeer(library, { size: 1 });
  return (name, argument, signal) => pool.run(argument, { name, signal });
}

/** The time from the abort of a call that never ends to the answer of the call that is queued behind it. */
async function recoveryNs(call) {
  const timeout = new AbortController();
  call("runAway", {}, timeout.signal).catch(() => {});
  await pause(30);
  const next = add(call);
  const start = performance.now();
  timeout.abort();
  await next;
  return (performance.now() - start) * 1e6;
}

export const ROWS = [
  {
    key: "start",
    name: "Import, start and one call",
    figures: [
      { field: "ns", label: "Time", format: duration, atMost: 1.2 },
      { field: "rss", label: "RSS", format: mebibytes },
    ],
    async measure(library) {
      const start = performance.now();
      await add(await openPool(library));
      return { ns: (performance.now() - start) * 1e6, rss: process.memoryUsage.rss() };
    },
  },
  {
    key: "first",
    name: "The first 500 calls",
    figures: pacedFigures(1),
    async measure(library) {
      const call = await openPool(library);
      await add(call);
      return paced(call, sign, 500);
    },
  },
  {
    key: "quiet",
    name: "A quiet, warm service",
    figures: pacedFigures(0.8),
    async measure(library) {
      const call = await openPool(library);
      for (let n = 0; n < 30_000; n++) await sign(call, n);
      // The compiler's threads finish their work.
      await pause(300);
      return paced(call, sign, 1000);
    },
  },
  {
    key: "page",
    name: "A page of 85 KB",
    figures: pacedFigures(1),
    async measure(library) {
      const call = await openPool(library);
      for (let n = 0; n < 2000; n++) await render(call);
      return paced(call, render, 500);
    },
  },
  {
    key: "runaway",
    name: "A runaway's timeout to the next answer",
    isNew: true,
    figures: [{ field: "ns", label: "Time", format: duration }],
    async measure(library) {
      const [call, times] = [await openKillingPool(library), []];
      await add(call);
      while (times.length < 5) times.push(await recoveryNs(call));
      return { ns: median(times) };
    },
  },
].map((row) => ({ ...row, peers: ["piscina", "tinypool"] }));
