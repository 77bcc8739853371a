// A whole program, from the start of its process to its exit. The main thread reads rows of JSON from a file, two
// threads parse them, and a fourth adds them up. Each turn runs the program anew, so there is no warm-up.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { DATA, FIELDS } from "../data.js";
import { check, workerUrl } from "../tools.js";
import { valueOf } from "../workers/pipeline-stages.js";

/** The program and the style of each contender. Ports carry an array for each chunk of the file, their fastest way. */
const CONTENDERS = {
  "crosslane, arrays": { program: "pipeline-channels", isRowByRow: false },
  "crosslane, row by row": { program: "pipeline-channels", isRowByRow: true },
  "crosslane, declared fields": { program: "pipeline-channels", isRowByRow: true, fields: FIELDS.points },
  MessagePort: { program: "pipeline-ports" },
};

function prepare({ folder, isQuick }) {
  const rows = DATA.points().slice(0, isQuick ? 2000 : Infinity);
  const file = join(folder, "flights.ndjson");
  writeFileSync(file, rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
  return { file, total: rows.reduce((sum, row) => sum + valueOf(row), 0) };
}

const pipeline = (passes, turns) => ({
  ours: Object.keys(CONTENDERS).filter((name) => name.startsWith("crosslane")),
  peers: ["MessagePort"],
  warmUpMs: 0,
  turns,
  prepare,
  start(contender, { data: { file, total } }) {
    const { program, ...style } = CONTENDERS[contender];
    const args = [fileURLToPath(workerUrl(program)), JSON.stringify({ file, passes, ...style })];
    return () => {
      const start = performance.now();
      const { sum, memory } = JSON.parse(execFileSync(process.execPath, args, { timeout: 60_000 }));
      const time = performance.now() - start;
      check(sum, total * passes);
      return { time, memory };
    };
  },
});

/** One pass over the file is 200,000 rows. */
export const ROWS = { short: pipeline(1, 3), long: pipeline(15, 1) };
