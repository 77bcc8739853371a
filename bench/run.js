// Compares crosslane with its peers:  npm run bench -- [OPTION...] [NAME...]
//
// NAME is a group of rows (data, kinds, basics), a script (see SCRIPTS) or part of a row's name. With none, all run.
// SCRIPT:PART runs some rows of a script, as in service:quiet.
//   --repeats N      runs of each measurement, of which the median is shown (5; for pools and calls, 3)
//   --warm-up MS     before each run; twice that for slow rows (700)
//   --timed MS       the length of each run (400)
//   --baseline DIR   adds the build in DIR/dist as a peer
//   --alone          leaves the other peers out
//   --peers A,B      for pools and calls: only these peers
//   --mebibytes N    the size of the file that bulk:gzip compresses (500)
//   --chart FILE     draws the ratios to MessagePort
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { chartOf } from "./chart.js";
import { MACHINE, roundTripNs, roundTripText } from "./cores.js";
import { LABELS, duration, median, printTable, ratioText } from "./report.js";
import { ROWS } from "./rows.js";

/** Each prints tables of its own. */
const SCRIPTS = {
  echo: "echo.js",
  logs: "logs.js",
  page: "../compat/browser/bench.js",
  costs: "costs.js",
  start: "start.js",
  growth: "growth.js",
  broadcast: "broadcast.js",
  locks: "locks.js",
  calls: "calls/run.js",
  service: "pools/run.js service",
  bulk: "pools/run.js bulk",
  "pool-growth": "pools/growth.js",
};

const { values: options, positionals: names } = parseArgs({
  options: {
    repeats: { type: "string" },
    "warm-up": { type: "string", default: process.env.WARM_UP_MS ?? "700" },
    timed: { type: "string", default: process.env.TIMED_MS ?? "400" },
    baseline: { type: "string" },
    alone: { type: "boolean" },
    peers: { type: "string" },
    mebibytes: { type: "string" },
    chart: { type: "string" },
  },
  allowPositionals: true,
});
const repeats = options.repeats ?? "5";
const cwd = fileURLToPath(new URL(".", import.meta.url));
const baseline = options.baseline && pathToFileURL(resolve(options.baseline, "dist/index.js")).href;
const env = {
  ...process.env,
  REPEATS: repeats,
  POOL_REPEATS: options.repeats,
  PEERS: options.alone ? "none" : options.peers,
  MEBIBYTES: options.mebibytes,
  WARM_UP_MS: options["warm-up"],
  TIMED_MS: options.timed,
  BASELINE_BUILD: baseline,
};
const canPin = spawnSync("taskset", ["-c", "0", "true"]).status === 0;
const canRun = (library) => library !== "multithreading" || parseInt(process.versions.node) >= 22;
const isWanted = ({ name, group }) => names.length === 0 || names.some((part) => part === group || name.includes(part));

function measure(row, { library, isPeer }) {
  const isBaseline = library === "baseline";
  const adapter = isBaseline ? ["crosslane"] : [library, ...(isPeer ? ["peer"] : [])];
  const [command, ...args] = [...(row.pinned ? ["taskset", "-c", "0"] : []), process.execPath, "measure.js", row.name];
  const settings = { cwd, env: { ...env, CROSSLANE_BUILD: isBaseline ? baseline : undefined }, timeout: 120_000 };
  return JSON.parse(execFileSync(command, [...args, ...adapter], settings));
}

/** Repeats are interleaved, so that a slow spell of the machine falls on all the libraries alike. */
function compare(row) {
  const peers = [...(options.alone ? [] : Object.keys(row.against).filter(canRun)), ...(baseline ? ["baseline"] : [])];
  const entries = ["crosslane", ...peers].map((library, index) => ({ library, isPeer: index > 0, samples: [] }));
  for (let repeat = 1; repeat <= Number(repeats); repeat++) {
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${row.name}: ${repeat} of ${repeats}`);
    for (const entry of entries) entry.samples.push(measure(row, entry));
  }
  process.stderr.write(process.stderr.isTTY ? "\r\x1b[K" : `measured ${row.name}\n`);
  const medianOf = ({ samples }, field) => median(samples.map((sample) => sample[field]));
  return entries.map((entry) => {
    const times = entry.samples.map(({ ns }) => ns);
    const [ns, cpu, p50, p99] = ["ns", "cpu", "p50", "p99"].map((field) => medianOf(entry, field));
    const comparison = entry.isPeer && { ratio: ns / medianOf(entries[0], "ns"), target: row.against[entry.library] };
    const spread = (Math.max(...times) - Math.min(...times)) / ns;
    return { row: row.name, ...entry, ns, cpu, p50, p99, spread, ...comparison };
  });
}

function printResults(results) {
  const hasLatency = results.some(({ p50 }) => p50);
  printTable(
    ["Work", "Library", "Time", "Spread", "CPU", ...(hasLatency ? ["p50 / p99"] : []), "Ratio", "Target"],
    results.map(({ row, library, isPeer, ns, spread, cpu, p50, p99, ratio, target }) => [
      isPeer ? "" : row,
      isPeer && library === "crosslane" ? "crosslane, bounded" : (LABELS[library] ?? library),
      duration(ns),
      `${Math.round(spread * 100)}%`,
      duration(cpu),
      ...(hasLatency ? [p50 ? `${duration(p50)} / ${duration(p99)}` : ""] : []),
      isPeer ? ratioText(ratio) : "",
      target ? `${target}x${ratio < target ? ", missed" : ""}` : "",
    ]),
  );
}

/** One line for each kind of message, against the faster use of a port. */
function printSummary(results) {
  const lines = results
    .filter(({ isPeer }) => !isPeer)
    .map(({ row, ns }) => {
      const ports = ["windowed", "json"].map((use) =>
        results.find((each) => each.row === row && each.library === `message-port-${use}`),
      );
      const ratio = Math.min(...ports.map((port) => port?.ratio ?? Infinity));
      return [row, duration(ns), ...ports.map((port) => (port ? duration(port.ns) : "")), ratioText(ratio)];
    });
  printTable(["Message", "crosslane", "MessagePort", "as JSON", "Ratio"], lines);
}

if (!existsSync(`${cwd}node_modules/vega-datasets`)) spawnSync("npm ci", { cwd, shell: true, stdio: ["ignore", 2, 2] });
const rows = ROWS.filter((row) => isWanted(row) && (canPin || !row.pinned));
const printRoundTrip = async () => console.log(`The cores' round trip: ${roundTripText(await roundTripNs())}\n`);
console.log(rows.length > 0 ? `${MACHINE}; median of ${repeats}` : MACHINE);
await printRoundTrip();

const results = [...new Set(rows.map(({ group }) => group))].flatMap((group) => {
  const ofGroup = rows.filter((row) => row.group === group).flatMap(compare);
  printResults(ofGroup);
  if (group !== "basics" && !options.alone) printSummary(ofGroup);
  return ofGroup;
});
if (rows.length > 0) await printRoundTrip();
if (options.chart) writeFileSync(options.chart, chartOf(results, MACHINE));
for (const [name, script] of Object.entries(SCRIPTS)) {
  const parts = names.filter((each) => each.startsWith(`${name}:`)).map((each) => each.slice(name.length + 1));
  if (names.length > 0 && !names.includes(name) && parts.length === 0) continue;
  if (spawnSync(process.execPath, [...script.split(" "), ...parts], { cwd, env, stdio: "inherit" }).status !== 0)
    process.exitCode = 1;
}
