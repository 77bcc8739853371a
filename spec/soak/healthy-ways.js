// What one process of the healthy soak does, for each way of calling. Each gives how many calls it has checked.
import assert from "node:assert/strict";
import { bounded, connect, serve } from "crosslane";
import { pool } from "crosslane/node";
import { onThread } from "../support/elsewhere.js";
import { SEED, randomFrom } from "../support/random.js";
import { nextTurn, range } from "../support/tools.js";

const HANDLERS = new URL("./healthy-worker.js", import.meta.url);

/** The load grows in both ways: by the rows in a result, and by the calls in flight. */
const STAGES = [
  { mostRows: 1, lanes: 4, calls: 1000 },
  { mostRows: 40, lanes: 16, calls: 200 },
  { mostRows: 200, lanes: 32, calls: 200 },
  { mostRows: 800, lanes: 32, calls: 100 },
  { mostRows: 3000, lanes: 64, calls: 64 },
];

const random = randomFrom(SEED);

const jobsOf = ({ mostRows, calls }) => range(calls).map((from) => ({ from, length: 1 + random.below(mostRows) }));

export function checkRows(rows, { from, length }) {
  assert.equal(rows.length, length);
  assert(rows.every(({ id, name }, index) => id === from + index && name === `User ${id}`));
}

/** Runs `runStage(jobs, lanes)` for each stage in turn. */
async function inStages(runStage) {
  for (const stage of STAGES) await runStage(jobsOf(stage), stage.lanes);
  return STAGES.reduce((sum, { calls }) => sum + calls, 0);
}

/** Each lane makes its next call in a later turn of the event loop, as requests arrive in a server. */
const inLanes = (runJob) =>
  inStages((jobs, lanes) =>
    Promise.all(
      range(lanes).map(async () => {
        for (let job = jobs.pop(); job; job = jobs.pop()) {
          await nextTurn();
          await runJob(job);
        }
      }),
    ),
  );

const callRows = (client) => async (job) => checkRows(await client.call("rows", [job.from, job.length]), job);

const withPool = (use) => async () => {
  const deaths = [];
  const workers = pool(HANDLERS, { size: 2, onDeath: (death) => deaths.push(death) });
  const calls = await use(workers);
  assert.equal(workers.stats.failed, 0);
  await workers.close();
  assert.deepEqual(deaths, []);
  return calls;
};

/** Two threads serve one channel, with handles of the given mode. */
const withServers = (mode, use) => async () => {
  const [tx, rx] = bounded(16);
  const run = async ({ rx, url }) => serve(rx, { ...(await import(url)) });
  const receivers = [rx.clone(), rx].map((each) => (mode === "blocking" ? each.intoBlocking() : each));
  const servers = receivers.map((each) => onThread(run, { rx: each, url: HANDLERS.href }));
  const calls = await use(tx);
  await Promise.all(servers.map((server) => server.join()));
  return calls;
};

async function asyncClient(tx) {
  const client = connect(tx);
  const calls = await inLanes(callRows(client));
  client.close();
  return calls;
}

/** A blocking client has one call in flight, so three threads share the jobs. */
async function blockingClients(tx) {
  const [jobsTx, jobsRx] = bounded(64);
  const run = async ({ tx, jobs, url }) => {
    const { checkRows } = await import(url);
    const client = connect(tx);
    for (const job of jobs) checkRows(client.call("rows", [job.from, job.length]), job);
  };
  const clients = range(3).map(() =>
    onThread(run, { tx: tx.clone().intoBlocking(), jobs: jobsRx.clone().intoBlocking(), url: import.meta.url }),
  );
  tx.close();
  jobsRx.close();
  const sending = inStages((jobs) => jobsTx.sendAll(jobs)).finally(() => jobsTx.close());
  const [calls] = await Promise.all([sending, ...clients.map((client) => client.join())]);
  return calls;
}

export const WAYS = {
  "a pool's async call": withPool((workers) => inLanes(callRows(workers))),

  // Async calls stay in flight beside the blocking ones.
  "a pool's callBlocking": withPool((workers) =>
    inLanes((job) =>
      job.from % 4 === 0
        ? callRows(workers)(job)
        : checkRows(workers.callBlocking("rows", [job.from, job.length]), job),
    ),
  ),

  "a pool's stream": withPool((workers) =>
    inLanes(async ({ from, length }) => {
      let page = 0;
      for await (const rows of workers.stream("pages", [from, length])) {
        checkRows(rows, { from: from + page, length });
        page++;
      }
      assert.equal(page, 3);
    }),
  ),

  "a pool's map": withPool((workers) =>
    inStages(async (jobs, ahead) => {
      let done = 0;
      for await (const rows of workers.map("rowsOf", jobs, { ahead })) {
        checkRows(rows, jobs[done]);
        done++;
      }
      assert.equal(done, jobs.length);
    }),
  ),

  "a pool's transfers": withPool((workers) =>
    inLanes(async ({ from, length }) => {
      const numbers = new Int32Array(16 * length).fill(from);
      const result = await workers.call("increment", [numbers], { transfer: [numbers.buffer] });
      assert.deepEqual([numbers.length, result.length], [0, 16 * length]);
      assert(result.every((number) => number === from + 1));
    }),
  ),

  "an async client of async servers": withServers("async", asyncClient),
  "an async client of blocking servers": withServers("blocking", asyncClient),
  "blocking clients of async servers": withServers("async", blockingClients),
  "blocking clients of blocking servers": withServers("blocking", blockingClients),
};
