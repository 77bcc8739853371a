// Runs each scenario under many seeded schedules.
//
//   node spec/schedules/run.js [--schedules N] [--cores N] [--spread] [--races] [part of a scenario's name]
//
// The same SEED and arguments replay a run exactly. --cores is what the library is told: with 1 it never spins.
// --spread places the threads as if there were many, in different words of each list of waiters.
// --races also fails on a data race that races/intended.js does not list.
// --list-races prints each different one instead, and goes on.
import assert from "node:assert/strict";
import { once } from "node:events";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { atRecord, bytesInUse } from "../support/memory.js";
import { SEED, scramble } from "../support/random.js";
import { channelOf, inMode } from "../support/tools.js";
import { SCENARIOS } from "./scenarios.js";
import { MAX_THREADS, Scheduler } from "./scheduler.js";

const { values, positionals } = parseArgs({
  options: {
    schedules: { type: "string", default: "2000" },
    cores: { type: "string", default: "2" },
    spread: { type: "boolean" },
    races: { type: "boolean" },
    "list-races": { type: "boolean" },
  },
  allowPositionals: true,
});

const RECORDS = values.spread ? [1, 33, 63, 64] : [1, 2, 3, 4];

const scheduler = new Scheduler();
const workers = [];
const races = (values.races || values["list-races"]) && (await import("./races/prepare.js")).prepareRaceDetection();
const racesSeen = new Set();

/** One after another, so that each has the same place in the arena in every run. */
async function startWorkers() {
  for (let me = 0; me < MAX_THREADS; me++) {
    const workerData = { me, buffers: scheduler.buffers, cores: Number(values.cores), races: races?.settings };
    await atRecord(RECORDS[me], () => {
      workers.push(new Worker(races?.threadUrl ?? new URL("./thread.js", import.meta.url), { workerData }));
      return once(workers[me], "message");
    });
  }
}

function tokensFor({ capacity, channel = () => channelOf(capacity), secondChannel = channel, threads }) {
  const [[tx, rx], [tx2, rx2]] = [channel(), secondChannel()];
  const originals = { tx, rx, tx2, rx2 };
  const tokenOf = (name) => {
    const original = originals[name.replace("async", "").toLowerCase()];
    return inMode(name.startsWith("async") ? "async" : "blocking", original.clone()).transfer();
  };
  const tokens = threads.map(({ handles }) => Object.fromEntries(handles.map((name) => [name, tokenOf(name)])));
  for (const handle of Object.values(originals)) handle.close();
  return tokens;
}

async function explore(name, seed) {
  const tokens = tokensFor(SCENARIOS[name]);
  races?.clocks.synchronizeAll();
  scheduler.begin(seed, tokens.length);
  const play = async (each, me) => {
    workers[me].postMessage({ name, tokens: each });
    const [{ result, error, newRaces = [] }] = await once(workers[me], "message");
    for (const { message, stack } of newRaces) {
      if (!values["list-races"]) throw stack;
      if (!racesSeen.has(message)) console.log(`${message} (${name})`);
      racesSeen.add(message);
    }
    if (error) throw error;
    return result;
  };
  SCENARIOS[name].check(await Promise.all(tokens.map(play)), SCENARIOS[name]);
}

console.log(`SEED=${SEED}`);
// The first channel comes before the workers, so that they inherit its memory.
bytesInUse();
await startWorkers();
const baseline = bytesInUse();
let count = 0;
for (const name of Object.keys(SCENARIOS).filter((each) => each.includes(positionals[0] ?? ""))) {
  for (let schedule = 0; schedule < values.schedules * (SCENARIOS[name].share ?? 1); schedule++, count++) {
    try {
      await explore(name, scramble(SEED + count));
      assert.equal(bytesInUse(), baseline, "Shared memory leaked");
    } catch (error) {
      console.error(`"${name}" fails in schedule ${schedule}:`, error);
      process.exit(1);
    }
  }
}
console.log(`${count} schedules passed, trace ${scheduler.trace}`);
process.exit(racesSeen.size > 0 ? 1 : 0);
