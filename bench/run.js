// Compares crosslane with its peers:  npm run bench -- [--repeats N] [--chart FILE] [--alone] [part of a row's name]
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { chartOf } from "./chart.js";
import { LABELS, duration, median, printTable, ratioText } from "./report.js";
import { ROWS } from "./rows.js";

const { values, positionals } = parseArgs({
  options: { repeats: { type: "string", default: "5" }, chart: { type: "string" }, alone: { type: "boolean" } },
  allowPositionals: true,
});
const cwd = fileURLToPath(new URL(".", import.meta.url));
const matches = (name) => positionals.length === 0 || positionals.some((part) => name.includes(part));
const canPin = spawnSync("taskset", ["-c", "0", "true"]).status === 0;
const canRun = (library) => library !== "multithreading" || parseInt(process.versions.node) >= 22;

function measure(row, library, isPeer) {
  const command = [...(row.pinned ? ["taskset", "-c", "0"] : []), process.execPath, "measure.js", row.name, library];
  const args = [...command.slice(1), ...(isPeer ? ["peer"] : [])];
  return JSON.parse(execFileSync(command[0], args, { cwd, encoding: "utf8", timeout: 120_000 }));
}

/** Repeats are interleaved, so that a slow spell of the machine falls on all the libraries alike. */
function compare(row) {
  const peers = values.alone ? [] : Object.keys(row.against).filter(canRun);
  const entries = ["crosslane", ...peers].map((library, index) => ({ library, isPeer: index > 0, samples: [] }));
  for (let repeat = 1; repeat <= Number(values.repeats); repeat++) {
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${row.name}: ${repeat} of ${values.repeats}`);
    for (const { library, isPeer, samples } of entries) samples.push(measure(row, library, isPeer));
  }
  process.stderr.write(process.stderr.isTTY ? "\r\x1b[K" : `measured ${row.name}\n`);
  const medianOf = ({ samples }, field) => median(samples.map((sample) => sample[field]));
  return entries.map((entry) => {
    const times = entry.samples.map(({ ns }) => ns);
    const [ns, cpu, p50, p99] = ["ns", "cpu", "p50", "p99"].map((field) => medianOf(entry, field));
    const comparison = entry.isPeer && { ratio: ns / medianOf(entries[0], "ns"), target: row.against[entry.library] };
    return {
      row: row.name,
      ...entry,
      ns,
      cpu,
      p50,
      p99,
      spread: (Math.max(...times) - Math.min(...times)) / ns,
      ...comparison,
    };
  });
}

if (!existsSync(`${cwd}node_modules`)) spawnSync("npm ci", { cwd, shell: true, stdio: ["ignore", 2, 2] });
const machine = `Node ${process.versions.node}, ${cpus().length} cores of ${cpus()[0].model.trim()}`;
console.log(`${machine}; median of ${values.repeats}\n`);

const results = ROWS.filter((row) => matches(row.name) && (canPin || !row.pinned)).flatMap(compare);
if (results.length > 0) {
  printTable(
    ["Work", "Library", "Time", "Spread", "CPU", "p50 / p99", "Ratio", "Target"],
    results.map(({ row, library, isPeer, ns, spread, cpu, p50, p99, ratio, target }) => [
      isPeer ? "" : row,
      isPeer && library === "crosslane" ? "crosslane, bounded" : (LABELS[library] ?? library),
      duration(ns),
      `${Math.round(spread * 100)}%`,
      duration(cpu),
      p50 ? `${duration(p50)} / ${duration(p99)}` : "",
      isPeer ? ratioText(ratio) : "",
      target ? `${target}x${ratio < target ? ", missed" : ""}` : "",
    ]),
  );
}
if (values.chart) writeFileSync(values.chart, chartOf(results, machine));
if (matches("costs")) spawnSync(process.execPath, ["costs.js"], { cwd, stdio: "inherit" });
