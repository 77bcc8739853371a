// The tests of a pool that wait for seconds, or need a process. They all start together, and mostly sleep.
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import { watch } from "crosslane";
import { FEATURES, liveThreads, sharedWords, sourceUrl, startPool, started } from "../calls/tools.js";
import { codeOf, collectGarbage, failure, folderWith, range, runNode, tracked, until } from "../support/index.js";

const pools = [];
const start = (options, url?) => pools[pools.push(startPool(options, url)) - 1];

/** Runs `main` as a program in which `start(options)` makes a pool, and gives what it prints. */
async function outputOf(main) {
  const prelude = `
    import { pool } from "crosslane/node";
    const start = (options, url = ${JSON.stringify(FEATURES)}) => pool(new URL(url), { size: 1, ...options });`;
  const { stdout, stderr } = await runNode(["main.mjs"], { cwd: folderWith({ "main.mjs": prelude + main }) });
  return stdout + stderr;
}

const TESTS = {
  async "warns once, of killAfter, when cancelled calls have held every thread for 5 s"() {
    const warnings = [];
    const record = ({ message }) => message.includes("killAfter") && warnings.push(message);
    process.on("warning", record);
    const controller = new AbortController();
    const [half, all] = [start({ name: "half", size: 2 }), start({ name: "all" })];
    for (const workers of [half, all]) await started(workers, "block", [], { signal: controller.signal });
    const abortedAt = performance.now();
    controller.abort();
    await until(() => delay(50, warnings.length > 0));
    expect(performance.now() - abortedAt).to.be.above(4990);
    await failure(all.call("add", [1, 2], { timeout: 100 }));
    process.off("warning", record);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/"all".*"block"/);
  },

  async "fails calls with the cause during an outage of 4 s, and then serves again by itself"() {
    const down = sharedWords();
    const workers = start({ data: { down } });
    await workers.ready();
    down[0] = 1;
    await failure(workers.call("exit", [1]));
    const outage = delay(4000);
    expect(await codeOf(workers.call("add", [1, 2]))).to.equal("E_DOWN");
    expect(await codeOf(workers.ready())).to.equal("E_DOWN");
    await outage;
    expect(await codeOf(workers.stream("count", [1]).next())).to.equal("E_DOWN");
    down[0] = 0;
    await until(() =>
      delay(50).then(() =>
        workers.ready().then(
          () => true,
          () => false,
        ),
      ),
    );
    expect(await workers.call("add", [1, 2])).to.equal(3);
  },

  async "tries a module that threw at the start again, for a later call or ready()"() {
    const down = sharedWords().fill(1);
    const [called, awaited] = [start({ data: { down } }), start({ size: 2, data: { down } })];
    const codes = await Promise.all([codeOf(called.call("add", [1, 2])), codeOf(awaited.ready())]);
    expect(codes).to.deep.equal(["E_DOWN", "E_DOWN"]);
    down[0] = 0;
    await delay(1100);
    expect([called.workers.length, awaited.workers.length]).to.deep.equal([1, 2]);
    expect(await called.call("add", [1, 2])).to.equal(3);
    await awaited.ready();
  },

  async "bounds and reports the threads whose onClose never ends, and goes on serving"() {
    const source = `
      export default function () { this.onClose(() => new Promise(() => {})); }
      export function last() { this.retire(); }`;
    const workers = start({}, sourceUrl(source));
    // A thread may start beside four that hang and one that is finishing its call. So the seventh has to wait for room.
    for (let n = 0; n < 7; n++) {
      await workers.call("last");
      expect(liveThreads(workers)).to.be.at.most(6);
    }
    expect(workers.deaths[0].message).to.include("onClose");
  },

  async "keeps no process alive though onStart reads a thread's output, or listens to it"() {
    const output = await outputOf(`
      const onStart = (worker) => {
        worker.on("message", () => {});
        worker.stdout.on("data", () => {});
        worker.stderr.pipe(process.stderr);
      };
      console.log(await start({ workerOptions: { stdout: true, stderr: true }, onStart }).call("add", [1, 2]));`);
    expect(output).to.equal("3\n");
  },

  async "keeps the process alive if onStart refs a thread, and then listens to it"() {
    const late = `import { parentPort } from "node:worker_threads";
      export default () => void setTimeout(() => parentPort.postMessage("late"), 100);`;
    const output = await outputOf(`
      const message = new Promise((resolve) => {
        const onStart = (worker) => (worker.ref(), worker.on("message", resolve));
        globalThis.workers = start({ onStart }, ${JSON.stringify(sourceUrl(late))});
      });
      console.log(await message);
      await workers.close();`);
    expect(output).to.equal("late\n");
  },

  async "sets no timer once it is idle"() {
    const output = await outputOf(`
      import { createHook } from "node:async_hooks";
      import { setTimeout as delay } from "node:timers/promises";
      const workers = start({ maxSize: 2, idleTimeout: 50, killAfter: 50 });
      await Promise.all([workers.call("threadLater"), workers.call("threadLater")]);
      let timers = 0;
      createHook({ init: (id, type) => (timers += Number(type === "Timeout")) }).enable();
      for (let before = NaN; timers !== before + 1; await delay(600)) before = timers;
      console.log(workers.stats.threads);`);
    expect(output).to.equal("1\n");
  },

  async "gets through an outage with no event loop"() {
    const output = await outputOf(`
      import { sleepBlocking } from "crosslane";
      const down = new Int32Array(new SharedArrayBuffer(4));
      const workers = start({ data: { down }, onDeath() {} });
      const attempt = (...call) => { try { return workers.callBlocking(...call); } catch (error) { return error.code; } };
      attempt("thread");
      down[0] = 1;
      console.log(attempt("exit", [1]), attempt("add", [1, 2]), attempt("add", [1, 2]));
      down[0] = 0;
      while (attempt("add", [1, 2]) !== 3) sleepBlocking(50);`);
    expect(output).to.equal("ERR_CHANNEL_DISCONNECTED E_DOWN E_DOWN\n");
  },

  async "does not pause for long after threads that die in calls"() {
    const [diedAt, pauses] = [[], []];
    const workers = start({
      onDeath: () => diedAt.push(performance.now()),
      onStart: () => diedAt.length > 0 && pauses.push(performance.now() - diedAt.at(-1)),
    });
    const crashes = range(12).map(() => failure(workers.call("exit", [1])));
    expect(await workers.call("add", [1, 2])).to.equal(3);
    await Promise.all(crashes);
    // The pause for a thread that cannot start would by now be a second, each time.
    expect(Math.min(...pauses.slice(8))).to.be.below(900);
  },

  async "closes while its set-up retries, or blocks, for ever"() {
    const retrying = "for (;;) await new Promise((resolve) => setTimeout(resolve, 50));";
    const blocking = "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);";
    const sources = [`export default async () => { ${retrying} }`, retrying, `export default () => { ${blocking} }`];
    const all = sources.map((source) => start({}, sourceUrl(source)));
    const ready = failure(all[0].ready());
    await Promise.all(all.map((workers) => workers.close()));
    expect((await ready).code).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    expect(all.flatMap(({ deaths }) => deaths)).to.be.empty;
    await until(() => all.every((workers) => liveThreads(workers) === 0));
  },

  async "says what to write when a handle in its data can start no more threads"() {
    const settings = watch(1);
    const both = [
      start({ data: { settings: settings.subscribe() } }),
      start({ data: () => ({ settings: settings.subscribe() }) }),
    ];
    settings.close();
    for (const workers of both) {
      await failure(workers.call("exit", [1]));
      expect((await failure(workers.call("setting"))).message).to.match(/can start no thread.*rx\.clone\(\)/);
    }
  },

  async "finishes its calls and ends its threads if it is garbage collected"() {
    const { workers, result } = (() => {
      const dropped = startPool();
      return { workers: dropped.workers, result: dropped.call("threadLater") };
    })();
    await collectGarbage();
    expect(await result).to.be.above(0);
    await until(() => collectGarbage().then(() => delay(200, liveThreads({ workers }) === 0)));
  },

  async "names its module when a file that this imports has a syntax error"() {
    const folder = folderWith({ "api.mjs": "import './broken.mjs';", "broken.mjs": "export const = 1;" });
    const error = await failure(start({}, join(folder, "api.mjs")).ready());
    expect([error.name, /api\.mjs|broken\.mjs/.test(error.message)]).to.deep.equal(["SyntaxError", true]);
  },

  async "names its own counterpart of another pool's option"() {
    const output = await outputOf(`
      const workers = start({ size: 0, maxSize: 1, maxThreads: 1, maxQueue: 1, workerData: 1, resourceLimits: {} });
      await workers.call("add", [() => {}], { transferList: [] }).catch(() => {});
      start({ size: 0, maxSize: 1, timeout: 20 });`);
    expect(output).to.match(/"timeout".*each call.*"killAfter"/);
    const counterparts = { maxThreads: "size", maxQueue: "capacity", workerData: "data", transferList: "transfer" };
    for (const [theirs, ours] of Object.entries({ ...counterparts, resourceLimits: "workerOptions" }))
      expect(output).to.match(new RegExp(`"${theirs}".*"${ours}"`));
  },

  async "keeps the process alive for each kind of wait, through pauses and growth"() {
    const output = await outputOf(`
      const workers = start({ size: 0, maxSize: 1, killAfter: 20, onDeath() {} });
      await workers.call("exit", [1]).catch(() => {});
      for await (const value of workers.map("later", ["mapped"])) console.log(value);
      await workers.call("blockQuietly", [], { timeout: 50 }).catch(() => {});
      for await (const value of workers.stream("yieldUnreferenced")) console.log(value);
      await workers.close();
      const other = start();
      await other.ready();
      await other.terminate();
      console.log("ended");`);
    expect(output).to.equal("mapped\ntimed-out\nended\n");
  },

  async "keeps no process alive with a runaway, a thread to shed, a set-up or an outage"() {
    const output = await outputOf(`
      const held = start({ size: 0, maxSize: 1, killAfter: 1e6, idleTimeout: 1e6 });
      await held.call("thread");
      await held.call("blockQuietly", [], { timeout: 20 }).catch(() => {});
      start({}, ${JSON.stringify(sourceUrl("export default () => new Promise(() => setInterval(() => {}, 1000))"))});
      let starts = 0;
      const failing = start({ data: () => (starts++ > 0 ? JSON.parse("{") : {}), onDeath() {} });
      await failing.call("exit", [1]).catch(() => {});
      console.log(await failing.call("thread").catch(({ name }) => name));`);
    expect(output).to.equal("SyntaxError\n");
  },
};

describe("a pool, over seconds,", () => {
  const outcomes = new Map();

  before(() => Object.values(TESTS).forEach((test) => outcomes.set(test, tracked(test()))));
  after(() => Promise.all(pools.map((each) => each.terminate())));

  for (const [title, test] of Object.entries(TESTS)) {
    it(title, async () => {
      const outcome = await outcomes.get(test).settled;
      if ("error" in outcome) throw outcome.error;
    });
  }
});
