// pino's lines go to a thread that writes them to a file. The CPU is the whole process's, up to the last line's write.
import { once } from "node:events";
import { closeSync, fstatSync, openSync, readFileSync, readSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { loadCrosslaneNode } from "../library.js";
import { check, cpuMs, until } from "../tools.js";

const LINES_IN_A_BURST = 100;
const LAST_MESSAGE = "the last line";

const STREAMS = {
  async crosslane(file) {
    const { spawnWritable } = await loadCrosslaneNode();
    return spawnWritable(new URL("../../examples/log-shipper/worker.js", import.meta.url), file);
  },
  async "thread-stream"(file, pino) {
    const stream = pino.transport({ target: "pino/file", options: { destination: file } });
    await once(stream, "ready");
    return stream;
  },
};

/** Logs for `ms`, and gives the number of lines. */
async function logFor(log, linesInASecond, ms) {
  const isFlatOut = linesInASecond === Infinity;
  const start = performance.now();
  let count = 0;
  for (let elapsed = 0; elapsed < ms; elapsed = performance.now() - start) {
    const due = isFlatOut ? count + LINES_IN_A_BURST : (elapsed * linesInASecond) / 1000;
    for (; count < due; count++) log.info({ method: "GET", url: `/users/${count}`, status: 200 }, "request completed");
    await (isFlatOut ? nextTurn() : pause(1));
  }
  log.info(LAST_MESSAGE);
  return count + 1;
}

function hasLastLine(file) {
  const tail = Buffer.alloc(64);
  const fd = openSync(file);
  readSync(fd, tail, 0, tail.length, Math.max(fstatSync(fd).size - tail.length, 0));
  closeSync(fd);
  return tail.includes(LAST_MESSAGE);
}

const logs = (linesInASecond) => ({
  ours: ["crosslane"],
  peers: ["thread-stream"],
  turns: 3,
  turnMs: 300,
  async start(contender, { folder }) {
    const { default: pino } = await import("pino");
    const file = join(folder, `${process.pid}.log`);
    writeFileSync(file, "");
    const log = pino(await STREAMS[contender](file, pino));
    return async (ms) => {
      const before = cpuMs();
      const count = await logFor(log, linesInASecond, ms);
      await until(() => hasLastLine(file), 20);
      const cpu = (cpuMs() - before) / count;
      check(readFileSync(file, "latin1").split("\n").length - 1, count);
      truncateSync(file);
      return { cpu };
    };
  },
});

export const ROWS = { "1000-a-second": logs(1000), "flat-out": logs(Infinity) };
