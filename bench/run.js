// Runs the benchmarks, and prints a table for each group.
//
//   npm run bench -- [OPTION...] [GROUP | GROUP/ROW | GROUP/PREFIX*]...
//
//   --list           prints the rows' names, and measures nothing
//   --baseline DIR   also measures the build in another checkout
//   --node PATH      uses another Node binary
//   --rounds N       starts every contender N times (3)
//   --quick          runs each row once at a tiny size, to see that it works; its figures mean nothing
//   --save FILE      appends each round to FILE, as a line of JSON
//   --report FILE    prints the rounds in FILE, which may be of many runs, and measures nothing
//
// It fails if a contender fails, other than the baseline, or if a ratio is below its row's `leastRatio`.
import { spawnSync } from "node:child_process";
import { appendFileSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { installIn, temporaryFolder } from "../compat/shell.js";
import { printRounds } from "./report.js";
import { selectRows } from "./rows.js";
import { runRound } from "./turns.js";

const { values: options, positionals: names } = parseArgs({
  allowPositionals: true,
  options: {
    list: { type: "boolean" },
    baseline: { type: "string" },
    node: { type: "string" },
    rounds: { type: "string" },
    quick: { type: "boolean", default: false },
    save: { type: "string" },
    report: { type: "string" },
  },
});

/** The rows may depend on what the runtime has, so the runner itself moves to the other binary. */
function runOnOtherNode() {
  const kept = Object.entries(options).filter(([name]) => name !== "node");
  const flags = kept.filter(([, value]) => value).map(([name, value]) => flagOf(name, value));
  const { error, status } = spawnSync(options.node, [process.argv[1], ...flags, ...names], { stdio: "inherit" });
  if (error) throw error;
  process.exitCode = status ?? 1;
}

const flagOf = (name, value) => (value === true ? `--${name}` : `--${name}=${value}`);

function roundCount() {
  const count = Number(options.rounds ?? (options.quick ? 1 : 3));
  if (!Number.isInteger(count) || count < 1) throw new RangeError("--rounds must be a positive integer");
  return count;
}

/** A round goes through all the rows, so that each row's rounds are spread over the whole run. */
async function measure(rows) {
  const count = roundCount();
  installIn(new URL(".", import.meta.url));
  const settings = {
    baseline: options.baseline && resolve(options.baseline),
    isQuick: options.quick,
    folder: temporaryFolder(),
  };
  const rounds = [];
  for (let number = 1; number <= count; number++) {
    for (const row of rows) {
      const start = performance.now();
      const round = await runRound(row, settings);
      console.error(`Round ${number} of ${row.name}: ${((performance.now() - start) / 1000).toFixed(1)} s`);
      if (options.save) appendFileSync(options.save, `${JSON.stringify(round)}\n`);
      rounds.push(round);
    }
  }
  return rounds;
}

function readRounds(file) {
  const lines = readFileSync(file, "utf8").trim().split("\n");
  return lines.map((line) => JSON.parse(line));
}

async function main() {
  const rows = await selectRows(names);
  if (options.list) return console.log(rows.map(({ name }) => name).join("\n"));
  const rounds = options.report ? readRounds(options.report) : await measure(rows);
  const faults = printRounds(rows, rounds);
  for (const fault of faults) console.error(fault);
  if (faults.length > 0) process.exitCode = 1;
}

if (options.node) runOnOtherNode();
else await main();
