import { execFileSync } from "node:child_process";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { bounded, oneshot } from "crosslane";
import { pool } from "crosslane/node";
import { folderWith } from "../support/folder.js";

export const HANDLERS = new URL("./handlers.js", import.meta.url);

/** Calls a handler whose first argument is a oneshot, and waits until it has used that. */
export async function started(client, name, args = [], wait = undefined) {
  const [tx, rx] = oneshot();
  const outcome = client.call(name, [tx, ...args], wait);
  outcome.catch(() => {});
  return { outcome, threadId: await rx.recv() };
}

/** Occupies one thread of a server, until `release()`. */
export async function occupy(client) {
  const [opener, gate] = bounded(0);
  const { outcome, threadId } = await started(client, "hold", [gate.intoBlocking()]);
  return { outcome, threadId, release: () => opener.close() };
}

export const FEATURES = new URL("./features.js", import.meta.url);
export const DIED = "ERR_CHANNEL_THREAD_DIED";
export const TIMEOUT = "ERR_CHANNEL_TIMEOUT";

export const sourceUrl = (source) => `data:text/javascript,${encodeURIComponent(source)}`;

/** Starts a pool of one thread, unless `options` say otherwise. Its `deaths` and `workers` list what its callbacks got. */
export function startPool(options = undefined, url = FEATURES) {
  const [deaths, workers] = [[], []];
  const callbacks = { onDeath: (death) => deaths.push(death), onStart: (worker) => workers.push(worker) };
  // An empty `execArgv` spares the threads the TypeScript loader.
  const started = pool(url, { size: 1, workerOptions: { execArgv: [] }, ...callbacks, ...options });
  return Object.assign(started, { deaths, workers });
}

/** Gives a `startPool` whose pools are terminated after each test of the enclosing suite. */
export function usePools() {
  const pools = [];
  globalThis.afterEach(() => Promise.all(pools.splice(0).map((each) => each.terminate())));
  return (options = undefined, url = undefined) => pools[pools.push(startPool(options, url)) - 1];
}

/** How many of a pool's threads have not exited. */
export const liveThreads = ({ workers }) => workers.filter(({ threadId }) => threadId >= 0).length;

export const sharedWords = (length = 1) => new Int32Array(new SharedArrayBuffer(4 * length));

/** Makes a call that stays in a system call, where `terminate()` cannot stop it, until `release()`. It needs POSIX. */
export async function stuck(client, wait = undefined) {
  const fifo = join(folderWith({}), "fifo");
  execFileSync("mkfifo", [fifo]);
  const outcome = client.call("readFifo", [fifo], wait);
  outcome.catch(() => {});
  const writer = await open(fifo, "w");
  return { outcome, release: () => writer.close() };
}
