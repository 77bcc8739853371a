// Prints rounds as Markdown tables. Each cell has the median over the rounds, and their range.
//
// A ratio is the other's cost over crosslane's, so above 1, crosslane is better. It is taken between turns that
// followed each other, and a round's ratio is the median over its turns.
import { median } from "./tools.js";
import { baselineOf } from "./turns.js";

const rounded = (number) => Number(number.toPrecision(3));

const unit = (scale, suffix) => () => ({ scale, suffix });
const mebibytes = unit(2 ** -20, " MiB");
const multiple = unit(1, "x");

function duration(ms) {
  if (ms < 1e-3) return { scale: 1e6, suffix: " ns" };
  if (ms < 1) return { scale: 1e3, suffix: " µs" };
  return { scale: 1, suffix: " ms" };
}

/** The figures that a row may give. Only a cost has ratios. */
const FIGURES = {
  time: { title: "time", unitFor: duration, isCost: true },
  each: { title: "time for each", unitFor: duration, isCost: true },
  startUp: { title: "time to the first result", unitFor: duration, isCost: true },
  p50: { title: "p50", unitFor: duration, isCost: true },
  p99: { title: "p99", unitFor: duration, isCost: true },
  cpu: { title: "CPU for each", unitFor: duration, isCost: true },
  memory: { title: "peak RSS", unitFor: mebibytes, isCost: true },
  memoryGrowth: { title: "growth of RSS", unitFor: mebibytes, isCost: false },
  answered: { title: "answered, of what the threads can", unitFor: unit(100, "%"), isCost: false },
  killed: { title: "threads killed", unitFor: unit(1, ""), isCost: false },
};

function cellOf(numbers, unitFor) {
  if (numbers.length === 0) return "";
  const { scale, suffix } = unitFor(median(numbers));
  const [middle, least, most] = [median(numbers), Math.min(...numbers), Math.max(...numbers)].map((number) =>
    rounded(number * scale),
  );
  return least === most ? `${middle}${suffix}` : `${middle}${suffix} (${least}–${most})`;
}

/** For each round, the ratio to the best of `others`. A round in which either side failed has none. */
function ratiosOf(rounds, figure, contender, others) {
  return rounds.flatMap(({ results }) => {
    const ours = results[contender];
    const theirs = others.map((other) => results[other]).filter(Boolean);
    if (!ours || theirs.length === 0) return [];
    const ratioTo = (turns) => median(turns.map((turn, index) => turn[figure] / ours[index][figure]));
    return Math.min(...theirs.map(ratioTo));
  });
}

const unique = (values) => [...new Set(values)];
const labelsIn = (rounds) => unique(rounds.flatMap(({ results }) => Object.keys(results)));
const turnsOf = (rounds, label) => rounds.map(({ results }) => results[label]).filter(Boolean);

/** A saved round may have peers that this runtime lacks, so the peers are found from the labels. */
const peersIn = (rounds, { ours }) =>
  labelsIn(rounds).filter((label) => !ours.includes(label) && !ours.map(baselineOf).includes(label));

function figuresIn(rounds) {
  const turns = labelsIn(rounds).flatMap((label) => turnsOf(rounds, label).flat());
  return unique(turns.flatMap(Object.keys));
}

function lineOf(row, rounds, figure, label) {
  const { title, unitFor, isCost } = FIGURES[figure];
  const values = turnsOf(rounds, label).map((turns) => median(turns.map((turn) => turn[figure])));
  const hasRatios = isCost && row.ours.includes(label);
  const ratioCell = (others) => (hasRatios ? cellOf(ratiosOf(rounds, figure, label, others), multiple) : "");
  const measured = cellOf(values, unitFor) || "failed";
  return [row.name, title, label, measured, ratioCell(peersIn(rounds, row)), ratioCell([baselineOf(label)])];
}

const linesOf = (row, rounds) =>
  figuresIn(rounds).flatMap((figure) => labelsIn(rounds).map((label) => lineOf(row, rounds, figure, label)));

function faultsOf(row, rounds) {
  const peers = peersIn(rounds, row);
  const hasFailed = (label) => rounds.some(({ results }) => results[label] === null);
  const faults = [...row.ours, ...peers].filter(hasFailed).map((label) => `${row.name}: ${label} failed`);
  if (row.leastRatio === 0) return faults;
  const inFull = rounds.filter(({ isQuick }) => !isQuick);
  for (const figure of figuresIn(inFull)) {
    const isLow = (label) => median(ratiosOf(inFull, figure, label, peers)) < row.leastRatio;
    if (row.ours.some(isLow)) faults.push(`${row.name}: the ratio is below ${row.leastRatio}`);
  }
  return faults;
}

function printTable(title, lines) {
  const head = [title, "Figure", "Contender", "Measured", "Ratio to the best peer", "Ratio to the baseline"];
  const columns = head.flatMap((_, column) => (lines.some((line) => line[column] !== "") ? [column] : []));
  const widths = head.map((_, column) => Math.max(...[head, ...lines].map((line) => line[column].length)));
  for (const line of [head, widths.map((width) => "-".repeat(width)), ...lines]) {
    console.log(`| ${columns.map((column) => line[column].padEnd(widths[column])).join(" | ")} |`);
  }
  console.log();
}

/** Prints a table for each group and version of Node, and gives a sentence for each thing that went wrong. */
export function printRounds(rows, rounds) {
  const faults = [];
  for (const node of unique(rounds.map((round) => round.node))) {
    const roundsOf = ({ name }) => rounds.filter((round) => round.node === node && round.row === name);
    for (const group of unique(rows.map((row) => row.group))) {
      const lines = rows.filter((row) => row.group === group).flatMap((row) => linesOf(row, roundsOf(row)));
      if (lines.length > 0) printTable(`On Node ${node}`, lines);
    }
    faults.push(...rows.flatMap((row) => faultsOf(row, roundsOf(row))));
  }
  return faults;
}
