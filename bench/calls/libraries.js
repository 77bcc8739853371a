// Each library, as a function that starts one worker and gives `call(name, args)`.
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";

/** The build to measure: this checkout's, unless `--baseline` names another. */
const BUILD = new URL(process.env.CROSSLANE_BUILD ?? "../../dist/index.js", import.meta.url);

export const load = (entry) => import(new URL(entry, BUILD).href);
const file = (name) => new URL(name, import.meta.url);
const workerFor = (library) => new Worker(file("worker.js"), { workerData: library });

/** Without its timeout, which would cost a timer for each call. */
export const birpcOptions = (port) => ({
  post: (message) => port.postMessage(message),
  on: (listener) => port.on("message", listener),
  timeout: -1,
});

/** Sending a thread several tasks at once is a pool's fastest setting. */
function taskPool(Pool) {
  const pool = new Pool({ filename: file("task.js").href, minThreads: 1, maxThreads: 1, concurrentTasksPerWorker: 64 });
  return (name, args) => pool.run({ name, args });
}

export const LIBRARIES = {
  async crosslane() {
    const workers = (await load("node.js")).pool(file("work.js"), { size: 1 });
    return (name, args) => workers.call(name, args);
  },

  async "crosslane, callBlocking"() {
    const workers = (await load("node.js")).pool(file("async-work.js"), { size: 1 });
    return (name, args) => workers.callBlocking(name, args);
  },

  async "crosslane, client"() {
    const { bounded, connect } = await load("index.js");
    const [tx, rx] = bounded(1);
    (await load("node.js")).spawn(file("server.js"), rx);
    const client = connect(tx.intoBlocking());
    return (name, args) => client.call(name, args);
  },

  async birpc() {
    const remote = (await import("birpc")).createBirpc({}, birpcOptions(workerFor("birpc")));
    return (name, args) => remote[name](...args);
  },

  async comlink() {
    const { default: endpointOf } = await import("comlink/dist/esm/node-adapter.mjs");
    const remote = (await import("comlink")).wrap(endpointOf(workerFor("comlink")));
    // Each look-up makes a proxy, so they are made once.
    const methods = { add: remote.add, rows: remote.rows };
    return (name, args) => methods[name](...args);
  },

  piscina: async () => taskPool((await import("piscina")).Piscina),
  tinypool: async () => taskPool((await import("tinypool")).Tinypool),
  synckit: async () => (await import("synckit")).createSyncFn(fileURLToPath(file("worker.js"))),
};
