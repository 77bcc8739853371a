// Compiles lib/ into build/, and bundles that into dist/. It does nothing if they are up to date.
//
//   node scripts/build.js [--for-tests]
//
// --for-tests leaves out the type check and the build for browsers, which `npm test` does not need.
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { parseArgs } from "node:util";
import { INCREMENTAL, digestOfInputs, readRecordOrClean, writeRecord } from "./build-record.js";

function runTool(tool, ...args) {
  const script = createRequire(import.meta.url).resolve(tool);
  const { error, status } = spawnSync(process.execPath, [script, ...args], { stdio: "inherit" });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

function build(isForTests) {
  const compilerFlags = Object.entries(INCREMENTAL).flatMap(([name, value]) => [`--${name}`, String(value)]);
  runTool("typescript/bin/tsc", ...compilerFlags, "--noCheck", String(isForTests));
  runTool("rollup/dist/bin/rollup", "--config", "--silent", ...(isForTests ? ["--environment", "NO_BROWSER"] : []));
}

const { values } = parseArgs({ options: { "for-tests": { type: "boolean", default: false } } });
const extent = values["for-tests"] ? "for tests" : "all";
const inputs = digestOfInputs();
const last = readRecordOrClean();

if (last?.inputs !== inputs || ![extent, "all"].includes(last.extent)) {
  build(values["for-tests"]);
  writeRecord(extent, inputs);
}
