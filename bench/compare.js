// Runs the rows of the pool and call benchmarks, and prints their table. Those scripts take these arguments:
//
//   PART...          only the rows whose key contains one of these
//   --repeats N      runs of each measurement (3)
//   --baseline DIR   adds the build in DIR/dist, on the rows that it can run
//   --peers A,B      only these peers
//   --mebibytes N    the size of the file that a row reads
//
// A row has a `key`, a `name`, its `peers`, and `figures` of which less is better. One that `isNew`
// uses features that a baseline may lack. A figure has the `field` of a measurement that it shows, a `label`, a
// `format`, and perhaps a target for the ratio to the best peer:
//   atMost    crosslane's figure over the peer's
//   speedUp   the peer's figure over crosslane's, at least; the peer is the one that `against` names, if it names one
import { execFileSync } from "node:child_process";
import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { MACHINE, roundTripNs, roundTripText } from "./cores.js";
import { median, printTable, ratioText } from "./report.js";

const { values: options, positionals } = parseArgs({
  options: {
    repeats: { type: "string", default: process.env.POOL_REPEATS ?? "3" },
    baseline: { type: "string" },
    peers: { type: "string", default: process.env.PEERS },
    mebibytes: { type: "string", default: process.env.MEBIBYTES },
  },
  allowPositionals: true,
});
const baseline = options.baseline
  ? pathToFileURL(resolve(options.baseline, "dist/index.js")).href
  : process.env.BASELINE_BUILD;

export { positionals };

function librariesOf({ peers, isNew }) {
  const chosen = peers.filter((peer) => options.peers?.split(",").includes(peer) ?? true);
  return ["crosslane", ...chosen, ...(baseline && !isNew ? ["baseline"] : [])];
}

function measure(command, row, library) {
  const isBaseline = library === "baseline";
  const env = { ...process.env, CROSSLANE_BUILD: isBaseline ? baseline : undefined, MEBIBYTES: options.mebibytes };
  const [script, ...args] = [...command, row.key, isBaseline ? "crosslane" : library];
  return JSON.parse(execFileSync(process.execPath, [fileURLToPath(script), ...args], { env, timeout: 300_000 }));
}

function withRange(numbers, format) {
  const [middle, least, most] = [median(numbers), Math.min(...numbers), Math.max(...numbers)].map(format);
  return numbers.length > 1 ? `${middle} (${least} to ${most})` : middle;
}

/** `rounds` has, for each repeat, a measurement for each library. A ratio is taken within each repeat. */
function cellsOf({ field, format, atMost, speedUp, against }, libraries, rounds, columns) {
  const valuesOf = (library) => rounds.map((round) => round[library][field]);
  const ratiosTo = (library) =>
    rounds.map(({ crosslane, [library]: other }) => (crosslane[field] / other[field]) ** (speedUp ? -1 : 1));
  const [best] = libraries
    .filter((library) => (against ? library === against : library !== "crosslane" && library !== "baseline"))
    .sort((a, b) => median(valuesOf(a)) - median(valuesOf(b)));
  const comparison = (library) =>
    libraries.includes(library) ? `${withRange(ratiosTo(library), ratioText)}${speedUp ? " the rate" : ""}` : "";
  const ratio = best ? median(ratiosTo(best)) : NaN;
  const target = speedUp ? `at least ${speedUp}x` : atMost ? `at most ${atMost}x` : "";
  return [
    ...columns.map((library) => (libraries.includes(library) ? withRange(valuesOf(library), format) : "")),
    best ? `${comparison(best)} of ${best}` : "",
    ratio < speedUp || ratio > atMost ? `${target}, missed` : target,
    ...(baseline ? [comparison("baseline")] : []),
  ];
}

/**
 * `command` is the URL and the first arguments of a script that takes one measurement, given a row's key and a library.
 * Repeats are interleaved, so that a slow spell of the machine falls on all the libraries alike.
 */
export async function compare(command, allRows, parts = positionals) {
  const isWanted = ({ key }) => parts.length === 0 || parts.some((part) => key.includes(part));
  const rows = allRows.filter(isWanted);
  if (rows.length === 0) throw new Error(`No row matches. There are: ${allRows.map(({ key }) => key).join(", ")}.`);
  const columns = [...new Set(rows.flatMap(librariesOf))];
  const [lines, trips] = [[], []];
  for (const row of rows) {
    const [libraries, rounds] = [librariesOf(row), []];
    while (rounds.length < Number(options.repeats)) {
      trips.push(await roundTripNs());
      rounds.push(Object.fromEntries(libraries.map((library) => [library, measure(command, row, library)])));
    }
    process.stderr.write(`measured ${row.name}\n`);
    for (const [index, figure] of row.figures.entries())
      lines.push([index === 0 ? row.name : "", figure.label, ...cellsOf(figure, libraries, rounds, columns)]);
  }
  console.log(`${MACHINE}; median and range of ${options.repeats}`);
  console.log(`The cores' round trip: ${withRange(trips, roundTripText)}\n`);
  printTable(["Work", "Figure", ...columns, "Ratio", "Target", ...(baseline ? ["Ratio to baseline"] : [])], lines);
}
