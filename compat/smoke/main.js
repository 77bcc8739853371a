// The smoke suite for Bun and Deno:  bun compat/smoke/main.js,  deno run -A compat/smoke/main.js
import { once } from "node:events";
import process from "node:process";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { Worker } from "node:worker_threads";
import { bounded } from "crosslane";
import { spawn, supervise, toReadable, toWritable } from "crosslane/node";
import { checksOf, isReapedOnlyOnceStopped, pause } from "../portable/checks.js";
import { collect, failure, range, report, runChecks, same } from "../portable/harness.js";

const here = (file) => new URL(file, import.meta.url);
const start = (task, handles, data) => spawn(here("worker.js"), { task, handles, data });

const checks = {
  ...checksOf(start, { canKill: !process.versions.deno }),

  "the child of a terminated thread is reaped only once it has stopped": () =>
    isReapedOnlyOnceStopped((handles, data) => {
      const parent = spawn(here("parent.js"), { task: "keepCounting", handles, data });
      return () => parent.terminate();
    }),

  async "a worker in an async loop outlives garbage collection"() {
    const [[tx, theirRx], [theirTx, rx]] = [bounded(1), bounded(1)];
    start("echoAmidGarbage", { rx: theirRx.intoBlocking(), tx: theirTx.intoBlocking() });
    for (const n of range(8)) {
      await tx.send(n);
      same(await rx.recv(), n);
      // Bun takes longer than the gap between two scans to end a thread that nothing holds open.
      await pause(300);
    }
    tx.close();
    same(await collect(rx), []);
  },

  async "an exit listener that is added in the last tick can still send"() {
    const [tx, rx] = bounded(1);
    spawn(here("ending.js"), { ending: "last words", tx });
    same(await collect(rx), ["last"]);
  },

  async "join and joinBlocking give the result"() {
    same(await spawn(here("ending.js"), { result: 1 }).join(), 1);
    same(spawn(here("ending.js"), { result: 2 }).joinBlocking(), 2);
  },

  async "a module that fails to load reaches a blocked parent"() {
    const [tx, rx] = bounded(1);
    const thread = spawn(here("missing.js"), { tx });
    same((await failure(() => rx.intoBlocking().recv())).cause.code, "ERR_CHANNEL_THREAD_DIED");
    await failure(() => thread.join());
  },

  async "a plain worker's handles are released when it ends"() {
    const [tx, rx] = bounded(1);
    const token = tx.transfer();
    supervise(new Worker(here("plain.js"), { workerData: token }), token);
    same(await collect(rx), ["plain"]);
  },

  async "timeouts work when fake timers came before the import"() {
    const [codes] = await once(new Worker(here("faked.js")), "message");
    same(codes, Array(4).fill("ERR_CHANNEL_TIMEOUT"));
  },

  async "Node streams carry values and the end"() {
    const [tx, rx] = bounded(4);
    const [got] = await Promise.all([collect(toReadable(rx)), pipeline(Readable.from(range(100)), toWritable(tx))]);
    same(got, range(100));
  },
};

for (const ending of ["throw", "throw later", "exit"]) {
  checks[`a thread that ends by ${ending} cuts its receiver off`] = async () => {
    const [tx, rx] = bounded(1);
    const joined = failure(() => spawn(here("ending.js"), { ending, tx }).join());
    same((await failure(() => rx.recv())).cause.code, "ERR_CHANNEL_THREAD_DIED");
    same(/boom|code 3/.test((await joined).message), true);
  };
}

if (globalThis.Worker) {
  checks["a terminated Web Worker cuts its receiver off"] = async () => {
    const [tx, rx] = bounded(1);
    const worker = new globalThis.Worker(here("web-worker.js"), { type: "module" });
    worker.postMessage(tx.transfer());
    same(await rx.recv(), "up");
    worker.terminate();
    same((await failure(() => rx.recv())).cause.code, "ERR_CHANNEL_THREAD_DIED");
  };
}

const { bun, deno, node } = process.versions;
const runtime = bun ? `Bun ${bun}` : deno ? `Deno ${deno}` : `Node ${node}`;
// Setting the code, rather than exiting, also checks that nothing holds the process open.
process.exitCode = report(runtime, await runChecks(checks)) ? 0 : 1;
