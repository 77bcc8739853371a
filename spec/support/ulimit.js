import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { folderWith } from "./folder.js";

/** Runs a program under the shell's `ulimit` with these arguments, and gives its output. */
export async function runNodeUnder(limit, program) {
  const options = { cwd: folderWith({ "main.mjs": program }), timeout: 170_000 };
  const script = `ulimit ${limit} && exec "$0" main.mjs`;
  return (await promisify(execFile)("sh", ["-c", script, process.execPath], options)).stdout;
}
