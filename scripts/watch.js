// Runs one test file, and again after each change to lib/ or spec/.
//
//   npm run watch -- spec/select/merge.spec.ts [MOCHA'S OPTIONS]
//
// The compiler and Rollup stay in memory, and remake only the checked build. Types are not checked, and dist/ stays
// as it was when the script started.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, readdirSync, watch } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { rollup } from "rollup";
import ts from "typescript";
import BUILDS from "../rollup.config.js";
import { INCREMENTAL, writeRecord } from "./build-record.js";

/** An editor's save may be several changes. */
const SETTLE_MS = 50;

const CHECKED_BUILD = BUILDS.find(({ output }) => output.dir === "build/checked");
const MOCHA = createRequire(import.meta.url).resolve("mocha/bin/mocha.js");

const mochaArgs = process.argv.slice(2);
if (mochaArgs.length === 0) throw new Error("Name a test file, as in: npm run watch -- spec/select/merge.spec.ts");

/** Mocha would add the files of its configuration to the one that is named, so the rest of that is passed as flags. */
function testCommand() {
  const config = JSON.parse(readFileSync(".mocharc.json", "utf8"));
  const nodeFlags = config["node-option"].map((option) => `--${option}`);
  return [
    ...nodeFlags,
    MOCHA,
    "--no-config",
    "--exit",
    "--require",
    config.require,
    "--timeout",
    config.timeout,
    ...mochaArgs,
  ];
}

let tests;
let rollupCache;
/** The builds and the starts of the tests happen one at a time. */
let queue = Promise.resolve();

function enqueue(step) {
  queue = queue.then(step).catch((error) => console.error(error));
}

async function stopTests() {
  if (tests?.kill("SIGKILL")) await once(tests, "exit");
}

async function restartTests() {
  await stopTests();
  tests = spawn(process.execPath, testCommand(), { stdio: "inherit" });
}

async function rebuild(program) {
  await stopTests();
  const errors = program.getSyntacticDiagnostics();
  if (errors.length > 0) return console.error(ts.formatDiagnostics(errors, ts.createCompilerHost({})));
  program.emit();
  const bundle = await rollup({ ...CHECKED_BUILD, cache: rollupCache, logLevel: "silent" });
  rollupCache = bundle.cache;
  await bundle.write(CHECKED_BUILD.output);
  await bundle.close();
  writeRecord("part");
  await restartTests();
}

function watchSource() {
  const options = { ...INCREMENTAL, noCheck: true };
  const ignoreStatus = () => {};
  const host = ts.createWatchCompilerHost("tsconfig.json", options, ts.sys, undefined, undefined, ignoreStatus);
  host.afterProgramCreate = (program) => enqueue(() => rebuild(program));
  ts.createWatchProgram(host);
}

/** One watch for each folder, since a recursive watch on Linux takes one for each file. */
function watchFolders(folder, onChange) {
  watch(folder, onChange);
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) watchFolders(join(folder, entry.name), onChange);
  }
}

let timer;
watchSource();
watchFolders("spec", () => {
  clearTimeout(timer);
  timer = setTimeout(enqueue, SETTLE_MS, restartTests);
});
