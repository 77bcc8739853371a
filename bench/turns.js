// The one way in which contenders are compared. Each has a process of its own, and they take short turns, so that a
// slow spell of the machine falls on all alike. The engine compiles a program differently each time that it starts, so
// a comparison has several rounds, each with new processes.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { ROOT } from "../compat/shell.js";
import { range } from "./tools.js";

const CONTENDER = fileURLToPath(new URL("contender.js", import.meta.url));
const BUSY = fileURLToPath(new URL("workers/busy.js", import.meta.url));
const QUICK = { warmUpMs: 0, turns: 1, turnMs: 30 };
const HANG_MS = 120_000;

export const baselineOf = (contender) => `${contender} (baseline)`;

/** The runner's side of contender.js. */
class Contender {
  /** The figures of each turn so far. */
  turns = [];
  #child;
  #closed;
  #lines;

  constructor(label, build, task) {
    this.label = label;
    this.#child = spawn(process.execPath, [CONTENDER, JSON.stringify(task)], {
      stdio: ["pipe", "pipe", "inherit"],
      env: { ...process.env, CROSSLANE_BUILD: build },
    });
    this.#closed = once(this.#child, "close");
    this.#lines = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
    // A write fails only if the process has ended, which the missing answer shows.
    this.#child.stdin.on("error", () => {});
  }

  /** The process's next line, or `undefined` if it has failed or hangs. */
  async answer() {
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), HANG_MS);
    const { value } = await this.#lines.next();
    clearTimeout(timer);
    return value;
  }

  async takeTurn() {
    this.#child.stdin.write("\n");
    const line = await this.answer();
    if (line !== undefined) this.turns.push(JSON.parse(line));
  }

  stop() {
    this.#child.kill("SIGKILL");
    return this.#closed;
  }
}

function entriesOf({ ours, peers }, baseline) {
  const entries = [...ours, ...peers].map((contender) => ({ label: contender, contender, build: ROOT }));
  if (!baseline) return entries;
  return [...entries, ...ours.map((contender) => ({ label: baselineOf(contender), contender, build: baseline }))];
}

/** Gives each contender's figures for each turn, under its label. A contender that failed has `null`. */
export async function runRound(row, settings) {
  const { warmUpMs, turns, turnMs } = settings.isQuick ? QUICK : row;
  const data = row.prepare?.(settings);
  const busy = range(row.busyProcesses).map(() => spawn(process.execPath, [BUSY, process.pid], { stdio: "ignore" }));
  const contenders = [];
  try {
    for (const { label, contender, build } of entriesOf(row, settings.baseline)) {
      const task = { name: row.name, contender, warmUpMs, turnMs, settings: { ...settings, data } };
      contenders.push(new Contender(label, build, task));
      await contenders.at(-1).answer();
    }
    for (let turn = 0; turn < turns; turn++) {
      for (const contender of contenders) await contender.takeTurn();
    }
  } finally {
    for (const child of busy) child.kill();
    await Promise.all(contenders.map((contender) => contender.stop()));
  }
  const results = contenders.map((each) => [each.label, each.turns.length === turns ? each.turns : null]);
  return { row: row.name, node: process.version, isQuick: settings.isQuick, results: Object.fromEntries(results) };
}
