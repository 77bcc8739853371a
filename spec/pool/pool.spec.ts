import { join } from "node:path";
import { expect } from "chai";
import { DisconnectedError, bounded, unbounded } from "crosslane";
import { pool } from "crosslane/node";
import { soak } from "../soak/calls.js";
import { HANDLERS, occupy, started } from "../calls/tools.js";
import { SEED, collect, drained, failure, folderWith, range, runNode, until, warningsOf } from "../support/index.js";

const DIED = "ERR_CHANNEL_THREAD_DIED";
const sourceUrl = (source) => `data:text/javascript,${encodeURIComponent(source)}`;

describe("a pool", () => {
  let deaths, pools;

  /** An empty `execArgv` spares the threads the TypeScript loader. */
  function start(options?, url: URL | string = HANDLERS) {
    const onDeath = (death) => deaths.push(death);
    pools.push(pool(url, { size: 1, onDeath, workerOptions: { execArgv: [] }, ...options }));
    return pools.at(-1);
  }

  beforeEach(() => ([deaths, pools] = [[], []]));
  afterEach(() => Promise.all(pools.map((each) => each.terminate())));

  it("spreads calls over its threads, each set up with its own data", async () => {
    let made = 0;
    const workers = start({ size: 2, data: () => ++made });
    const first = await occupy(workers);
    const one = await workers.call("data", []);
    const second = await occupy(workers);
    first.release();
    expect([one, await workers.call("data", [])]).to.have.members([1, 2]);
    expect(first.threadId).to.not.equal(second.threadId);
    expect((await failure(workers.call("default", []))).message).to.include("not the name of a handler");
    second.release();
    await workers[Symbol.asyncDispose]();
    expect(deaths).to.be.empty;
  });

  it("runs as many async calls on a thread as its concurrency allows", async () => {
    const workers = start({ concurrency: 2, data: "plain" });
    const controller = new AbortController();
    await Promise.all(range(2).map(() => started(workers, "listen", [], { signal: controller.signal })));
    const third = workers.call("data", []);
    expect(workers.length).to.equal(1);
    controller.abort();
    expect(await third).to.equal("plain");
  });

  it("loses only the running call to each kind of death, and pauses longer each time", async () => {
    const starts = [];
    const onDeath = (death) => deaths.push(Object.assign(death, { at: performance.now() }));
    const workers = start({ onDeath, data: () => void starts.push(performance.now()) });
    const [crashed, exited, quit, cutOff, sum] = await Promise.all([
      failure(workers.call("crash", [])),
      failure(workers.call("exit", [3])),
      failure(workers.call("exit", [0])),
      drained(workers.stream("yieldThenExit", [0])),
      workers.call("add", [1, 2]),
    ]);
    for (const error of [crashed, exited, quit, cutOff.error]) expect(error).to.be.instanceOf(DisconnectedError);
    expect([crashed.cause.code, crashed.cause.cause.code, exited.cause.code]).to.deep.equal([DIED, "E_FAR", DIED]);
    expect([cutOff.values, sum]).to.deep.equal([[1], 3]);
    expect(deaths.map(({ code }) => code)).to.deep.equal([DIED, DIED, DIED, DIED]);
    expect(deaths[0].cause.code).to.equal("E_FAR");
    expect(new Set(deaths.map(({ threadId }) => threadId)).size).to.equal(4);
    expect(deaths[0].threadId).to.equal(crashed.cause.threadId);
    // A timer is never early, so this holds on any machine.
    deaths.forEach(({ at }, index) => expect(starts[index + 1] - at).to.be.above(9 * 2 ** index));
  });

  it("warns of a death by default, and of an onDeath that throws, and carries on", async () => {
    const warnings = await warningsOf(async () => {
      for (const onDeath of [undefined, () => JSON.parse("{")]) {
        const workers = start({ name: "math", onDeath });
        expect((await failure(workers.call("crash", []))).message).to.include('"crash" on "math"');
        expect(await workers.call("add", [1, 2])).to.equal(3);
      }
    });
    expect(warnings).to.have.length(2);
    expect(warnings[0]).to.match(/"math".*too far/);
    expect(warnings[1]).to.include("SyntaxError");
  });

  for (const [fault, url, expected] of [
    ["is missing", "/no/such/module.js", { code: "ERR_MODULE_NOT_FOUND" }],
    ["fails to set up", sourceUrl("export default async () => { throw new URIError() }"), { name: "URIError" }],
  ]) {
    it(`fails every call with the error of a module that ${fault}, and does not try again at once`, async () => {
      const workers = start({ capacity: 1 }, url);
      const [tx, rx] = bounded(1);
      const early = await Promise.all([tx, 1, 2].map((arg) => failure(workers.call("add", [arg]))));
      const late = (await drained(workers.stream("count", []))).error;
      for (const error of [...early, late]) expect(error).to.include(expected);
      expect(rx.isDisconnected).to.be.true;
      await workers.close();
      expect(deaths).to.have.length(1);
    });
  }

  it("says where it looked for a relative path", async () => {
    expect((await failure(start({}, "./missing.js").call("add", []))).message).to.include("the working directory");
  });

  it("replaces a first thread that failed, once another has loaded", async () => {
    let made = 0;
    const gate = new Int32Array(new SharedArrayBuffer(4));
    const source = `export default ({ n, gate }) => { if (n === 1) throw new Error("busy"); Atomics.wait(gate, 0, 0) }`;
    start({ size: 2, data: () => ({ n: ++made, gate }) }, sourceUrl(source));
    await until(() => deaths.length === 1);
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    await until(() => made === 3);
  });

  it("gives up on a thread that keeps failing to start", async () => {
    let made = 0;
    const workers = start({ data: () => (++made > 1 ? JSON.parse("{") : 0) });
    await failure(workers.call("exit", [1]));
    expect(await failure(workers.call("add", [1, 2]))).to.include({ name: "SyntaxError" });
    expect(made).to.equal(7);
  });

  it("finishes every call that was made before close(), through a death, and then ends its threads", async () => {
    const [alive, lifeline] = unbounded();
    const workers = start({ capacity: 1, data: () => alive.clone() });
    const values = workers.stream("count", [50]);
    await values.next();
    const [died, ...sums] = [failure(workers.call("exit", [1])), ...range(5).map((n) => workers.call("add", [n, 0]))];
    const closed = workers.close();
    for (const use of [
      () => workers.call("add", [1, 2]),
      () => workers.stream("any", []).next(),
      () => workers.isFull,
    ]) {
      const { code, message } = await failure(use);
      expect([code, message]).to.deep.equal([
        "ERR_CHANNEL_HANDLE_CLOSED",
        "The client or pool was closed, and takes no more calls.",
      ]);
    }
    expect(await collect(values)).to.deep.equal(range(50).slice(1));
    expect(await Promise.all(sums)).to.deep.equal(range(5));
    expect((await died).cause.code).to.equal(DIED);
    await Promise.all([closed, workers.close()]);
    expect(lifeline.senderCount).to.equal(1);
  });

  it("fails running, queued and waiting calls on terminate(), even after close()", async () => {
    const workers = start({ capacity: 1 });
    const { outcome } = await started(workers, "sleep");
    const [tx, rx] = bounded(1);
    const calls = [outcome, workers.call("note", [tx]), workers.call("note", [])].map(failure);
    await Promise.all([workers.close(), workers.terminate()]);
    for (const error of await Promise.all(calls)) {
      expect([error.code, error.cause.code]).to.deep.equal(["ERR_CHANNEL_DISCONNECTED", DIED]);
    }
    expect([rx.isDisconnected, deaths]).to.deep.equal([true, []]);
  });

  it("serves a CommonJS module, and one that exports `then`", async () => {
    const folder = folderWith({ "api.cjs": "Object.assign(exports, { name: () => 'cjs' })" });
    expect(await start({}, join(folder, "api.cjs")).call("name", [])).to.equal("cjs");
    expect(await start({}, sourceUrl("export const then = () => 'now'")).call("then", [])).to.equal("now");
  });

  it(`settles each call, and runs none twice, through random aborts and kills (SEED=${SEED})`, async () => {
    const { answered, aborted, timedOut, killed, refused, deaths } = await soak({ calls: 2000, kills: 2 });
    expect(answered + aborted + timedOut + killed + refused).to.equal(2000);
    expect(Math.min(answered, aborted, deaths)).to.be.above(0);
  });

  it("refuses bad arguments at once", () => {
    const [tx] = bounded(1);
    expect(() => pool(5)).to.throw(TypeError);
    for (const options of [{ size: 0 }, { capacity: -1 }, { concurrency: 1.5 }]) {
      expect(() => start(options)).to.throw(RangeError, Object.keys(options)[0]);
    }
    expect(() => start({ onDeath: 1 })).to.throw(TypeError, "onDeath");
    expect(() => start({ size: 2, data: { tx } })).to.throw(TypeError, "Make data a function");
    expect(() => start({ data: () => ({ tx: tx.clone(), bad() {} }) })).to.throw(/^data.bad is a function/);
    expect(tx.senderCount).to.equal(1);
  });

  it("keeps the process alive while it is busy or closing, and not while it is idle", async () => {
    const folder = folderWith({
      "main.mjs": `
        import { pool } from "crosslane/node";
        const [idle, closing] = [1, 2].map(() => pool("./slow.mjs", { size: 1 }));
        idle.call("slow", []).then(console.log).then(() => closing.close()).then(() => console.log("closed"));`,
      "slow.mjs": `
        setInterval(() => {}, 1000);
        export const slow = () => new Promise((resolve) => setTimeout(resolve, 20, "answered"));`,
    });
    expect(await runNode(["main.mjs"], { cwd: folder })).to.deep.equal({ stdout: "answered\nclosed\n", stderr: "" });
  });
});
