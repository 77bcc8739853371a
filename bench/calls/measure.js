// One measurement, in a process of its own:  node measure.js ROW LIBRARY
import { once } from "node:events";
import { createServer } from "node:http";
import { Worker } from "node:worker_threads";
import { LIBRARIES } from "./libraries.js";
import { rows } from "./work.js";

const WARM_UP_MS = 2 * Number(process.env.WARM_UP_MS ?? 700);
const TIMED_MS = Number(process.env.TIMED_MS ?? 400);
const BATCH = 1024;
const ROWS_PER_PAGE = 10;

/** Repeats a batch of calls, and gives the time of one call. */
async function timeBatches(batch) {
  async function repeatFor(ms) {
    const start = performance.now();
    let calls = 0;
    for (; performance.now() - start < ms; calls += BATCH) await batch();
    return ((performance.now() - start) * 1e6) / calls;
  }
  await repeatFor(WARM_UP_MS);
  return { ns: await repeatFor(TIMED_MS) };
}

function check(sum, n) {
  if (sum !== n + 1) throw new Error(`Call ${n} gave ${sum}`);
}

const WORKLOADS = {
  awaited: (call, inFlight) =>
    timeBatches(() => {
      let next = 0;
      const lane = async () => {
        for (let n = next++; n < BATCH; n = next++) check(await call("add", [n, 1]), n);
      };
      return Promise.all(Array.from({ length: inFlight }, lane));
    }),

  blocking: (call) =>
    timeBatches(() => {
      for (let n = 0; n < BATCH; n++) check(call("add", [n, 1]), n);
    }),

  async http(call, connections) {
    const server = createServer(async (_, response) =>
      response.end(JSON.stringify(await call("rows", [ROWS_PER_PAGE]))),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    const plan = { connections, warmUpMs: 1500, timedMs: 1500, body: JSON.stringify(rows(ROWS_PER_PAGE)) };
    const load = new Worker(new URL("load.js", import.meta.url), { workerData: { ...plan, ...server.address() } });
    const latencies = Float64Array.from((await once(load, "message"))[0]).sort();
    return { ns: (plan.timedMs * 1e6) / latencies.length, p99: latencies[Math.floor(latencies.length * 0.99)] * 1e6 };
  },
};

const ROWS = {
  one: (call) => WORKLOADS.awaited(call, 1),
  many: (call) => WORKLOADS.awaited(call, 64),
  callBlocking: WORKLOADS.blocking,
  client: WORKLOADS.blocking,
  http: (call) => WORKLOADS.http(call, 32),
};

const [row, library] = process.argv.slice(2);
const open = LIBRARIES[`${library}, ${row}`] ?? LIBRARIES[library];
console.log(JSON.stringify(await ROWS[row](await open())));
process.exit(0);
