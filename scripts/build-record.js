// Remembers what the last build was made from and what it wrote, so that the next one repeats no work.
// It compares contents, not times, so a checkout of another commit or a run of another tool cannot mislead it.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

const INPUTS = ["lib", "scripts", "package.json", "package-lock.json", "rollup.config.js", "tsconfig.json"];
const OUTPUTS = ["build", "dist"];
const RECORD = join("build", "record.json");

/** With these the compiler emits only what a change affects. A relative path would count as a change of options. */
export const INCREMENTAL = { incremental: true, tsBuildInfoFile: resolve("build", "compiler-state.json") };

function filesIn(path) {
  if (!existsSync(path) || path === RECORD) return [];
  if (!statSync(path).isDirectory()) return [path];
  const names = readdirSync(path).sort();
  return names.flatMap((name) => filesIn(join(path, name)));
}

function digestOf(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap(filesIn)) hash.update(file).update(readFileSync(file));
  return hash.digest("hex");
}

export const digestOfInputs = () => digestOf(INPUTS);

/**
 * Gives the last record, if the compiler can go on from the outputs. Otherwise it deletes them, since the compiler
 * would neither rewrite an output that was changed, nor remove that of a source that is gone.
 */
export function readRecordOrClean() {
  const record = existsSync(RECORD) ? JSON.parse(readFileSync(RECORD, "utf8")) : undefined;
  if (record?.outputs === digestOf(OUTPUTS) && record.sources.every((file) => existsSync(file))) return record;
  for (const folder of OUTPUTS) rmSync(folder, { recursive: true, force: true });
  return undefined;
}

/** `extent` is how much was built from `inputs`: "all", "for tests" or "part". */
export function writeRecord(extent, inputs) {
  writeFileSync(RECORD, JSON.stringify({ extent, inputs, sources: filesIn("lib"), outputs: digestOf(OUTPUTS) }));
}
