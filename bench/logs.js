// pino's lines go to a worker that writes a file. It measures the whole process's CPU for each line, up to the last write.
//   node logs.js               prints the table
//   node logs.js LIBRARY RATE  takes one measurement
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import pino from "pino";
import { duration, median, printTable, ratioText } from "./report.js";

const RATES = [1000, 20_000, Infinity];
const REPEATS = Number(process.env.REPEATS ?? 5);
const WARM_UP_MS = 2 * Number(process.env.WARM_UP_MS ?? 700);
const TIMED_MS = 2 * Number(process.env.TIMED_MS ?? 400);
const LINES_IN_A_TURN = 100;

/** Each returns a stream for pino, and a function that ends it and waits for the last write. */
const LIBRARIES = {
  async crosslane(file) {
    const [{ bounded }, { spawn, toWritable }] = await Promise.all([
      import("../dist/index.js"),
      import("../dist/node.js"),
    ]);
    const [tx, rx] = bounded(10_000);
    const url = new URL("../examples/log-shipper/worker.js", import.meta.url);
    const shipper = spawn(url, { lines: rx.intoBlocking(), file });
    const stream = toWritable(tx.intoBlocking());
    return [stream, () => (stream.end(), shipper.join())];
  },

  async "thread-stream"(file) {
    const stream = pino.transport({ target: "pino/file", options: { destination: file } });
    await once(stream, "ready");
    return [stream, () => (stream.ref(), stream.end(), once(stream, "close"))];
  },
};

/** Logs `rate` lines a second for `ms`, and returns how many. */
async function logFor(log, rate, ms) {
  let count = 0;
  for (let start = performance.now(), elapsed = 0; elapsed < ms; elapsed = performance.now() - start) {
    const due = rate === Infinity ? count + LINES_IN_A_TURN : (elapsed * rate) / 1000;
    for (; count < due; count++) log.info({ method: "GET", url: `/users/${count}`, status: 200 }, "request completed");
    await (rate === Infinity ? nextTurn() : pause(1));
  }
  return count;
}

async function measure(library, rate) {
  const folder = mkdtempSync(join(tmpdir(), "crosslane-logs-"));
  try {
    const file = join(folder, "log");
    const [stream, end] = await LIBRARIES[library](file);
    const log = pino(stream);
    const warmUpLines = await logFor(log, rate, WARM_UP_MS);
    // Lines of the warm-up that are still buffered must not count as timed work.
    await new Promise((resolve) => (stream.flush ? stream.flush(resolve) : resolve()));
    const before = process.cpuUsage();
    const lines = await logFor(log, rate, TIMED_MS);
    await end();
    const { user, system } = process.cpuUsage(before);
    assert.equal(readFileSync(file, "latin1").split("\n").length - 1, warmUpLines + lines);
    return ((user + system) * 1000) / lines;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function compare(rate) {
  const run = (library) => Number(execFileSync(process.execPath, [fileURLToPath(import.meta.url), library, rate]));
  const rounds = Array.from({ length: REPEATS }, () => Object.keys(LIBRARIES).map(run));
  const [ours, theirs] = [0, 1].map((index) => median(rounds.map((round) => round[index])));
  const label = rate === Infinity ? "as fast as it can" : rate.toLocaleString("en");
  return [label, duration(ours), duration(theirs), ratioText(theirs / ours)];
}

if (process.argv.length > 2) console.log(String(await measure(process.argv[2], Number(process.argv[3]))));
else printTable(["Lines a second", "crosslane, CPU for each", "thread-stream", "Ratio"], RATES.map(compare));
