// Plants one fault at a time in a copy of the build, and runs the test that should catch it.
//
//   node spec/mutants/run.js [--check] [part of a fault's name]
//
// It fails if a fault survives, if its text is no longer in the build, or if its test fails without it.
// With --check it runs no test, and only checks that each fault still applies.
import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { ROOT } from "../support/elsewhere.js";
import { MUTANTS } from "./mutants.js";

/** A fault may make its test hang, which catches it too. That is when it takes far longer than without the fault. */
const timeLimitFor = (soundMs) => 12_000 + 5 * soundMs;
/** Fixed, so that a random search that finds a fault once finds it every time. */
const SEED = process.env.SEED ?? "1";

const copy = mkdtempSync(join(tmpdir(), "crosslane-mutants-"));
process.on("exit", () => rmSync(copy, { recursive: true }));
for (const name of ["dist", "spec", "package.json", "tsconfig.json", ".mocharc.json"])
  cpSync(join(ROOT, name), join(copy, name), { recursive: true });
for (const name of ["build", "node_modules"]) symlinkSync(join(ROOT, name), join(copy, name), "junction");

/** The text of each ES module for Node, by its path in the copy. The build for browsers repeats the same code. */
const ORIGINALS = new Map(
  readdirSync(join(copy, "dist"))
    .filter((name) => name.endsWith(".js") && name !== "browser.js")
    .map((name) => join(copy, "dist", name))
    .map((path) => [path, readFileSync(path, "utf8")]),
);

const write = (files) => files.forEach((code, path) => writeFileSync(path, code));

function passes(args, timeout = 120_000) {
  const options = { cwd: copy, env: { ...process.env, SEED }, timeout, killSignal: "SIGKILL" };
  return new Promise((resolve) => execFile(process.execPath, args, options, (error) => resolve(!error)));
}

/** The compiler breaks lines in its own way, and inlines the members of enums. */
function patternOf(text) {
  const escaped = text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
  return new RegExp(escaped.replace(/\s+/g, "\\s+").replace(/<\w+\\\.\w+>/g, "-?\\d+(?: /\\*.*?\\*/)?"), "g");
}

/** Gives the files with the edits made, or undefined unless each text occurs exactly once in all of them. */
function planted(edits) {
  const files = new Map(ORIGINALS);
  for (const [text, replacement] of edits) {
    const pattern = patternOf(text);
    const paths = [...files].flatMap(([path, code]) => (code.match(pattern) ?? []).map(() => path));
    if (paths.length !== 1) return undefined;
    const edited = files.get(paths[0]).replace(pattern, (found) => replacement.replace("$&", () => found));
    files.set(paths[0], edited);
  }
  return files;
}

/** How long each test takes to pass on the sound build; NaN if it fails. */
const soundTimes = new Map();

async function soundTimeOf(test) {
  if (!soundTimes.has(String(test))) {
    write(ORIGINALS);
    const start = performance.now();
    soundTimes.set(String(test), (await passes(test)) ? Math.ceil(performance.now() - start) : NaN);
  }
  return soundTimes.get(String(test));
}

const { values, positionals } = parseArgs({ options: { check: { type: "boolean" } }, allowPositionals: true });

async function verdictOf({ edits, test }) {
  const files = planted(edits);
  if (!files) return "NO LONGER APPLIES";
  if (values.check) return "applied";
  const soundMs = await soundTimeOf(test);
  if (Number.isNaN(soundMs)) return "ITS TEST FAILS ANYWAY";
  write(files);
  for (const [path, code] of files) {
    if (code !== ORIGINALS.get(path) && !(await passes(["--check", path]))) return "DOES NOT PARSE";
  }
  return (await passes(test, timeLimitFor(soundMs))) ? "SURVIVED" : "caught";
}

const wanted = values.check ? "applied" : "caught";
const chosen = Object.entries(MUTANTS).filter(([name]) => name.includes(positionals[0] ?? ""));
let passed = 0;
for (const [name, mutant] of chosen) {
  const [start, verdict] = [performance.now(), await verdictOf(mutant)];
  if (verdict === wanted) passed++;
  if (verdict !== "applied") console.log(`${verdict}: ${name} (${Math.round((performance.now() - start) / 1000)} s)`);
}
console.log(`${passed} of ${chosen.length} faults ${wanted}`);
process.exitCode = passed > 0 && passed === chosen.length ? 0 : 1;
