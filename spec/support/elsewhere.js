// Runs a test's function on another thread or in another process.
//
// The function travels as source text, so it cannot close over the test's variables: pass them as data. It can use
// the exports of crosslane and of these support modules, and `expect`.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Worker } from "node:worker_threads";
import { spawn } from "crosslane/node";

const RUNNER = new URL("./runner.js", import.meta.url);
const ENTRY = new URL("./entry.js", import.meta.url);

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** With `spawn`. An empty `execArgv` spares the thread the TypeScript loader. */
export const onThread = (task, data, options) =>
  spawn(RUNNER, { source: String(task), data }, { execArgv: [], ...options });

/** With a plain `Worker`, which is given tokens rather than handles. */
export const onWorker = (task, data, options) =>
  new Worker(ENTRY, { workerData: { source: String(task), data }, execArgv: [], ...options });

export const exitOf = (worker) => new Promise((resolve) => worker.on("error", () => {}).once("exit", resolve));

/** Runs Node, and gives its output. It fails unless Node exits by itself, with code 0. */
export const runNode = (args, options) =>
  promisify(execFile)(process.execPath, args, { cwd: ROOT, timeout: 170_000, ...options });

/** The environment of a process whose test depends on which units are taken; see scripts/checked/restless.js. */
export const CALM = { ...process.env, CALM_ALLOCATOR: "1" };

/**
 * In a process of its own, with fresh shared memory. Gives the function's result, through JSON. A function that
 * measures the size of that memory gets the calm allocator.
 */
export async function inProcess(task, data) {
  const source = String(task);
  const env = /\bbytes(Committed|Free)\(/.test(source) ? CALM : process.env;
  const { stdout } = await runNode([fileURLToPath(ENTRY), JSON.stringify({ source, data })], { env });
  return JSON.parse(stdout).result;
}
