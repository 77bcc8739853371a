import { getEventListeners } from "node:events";
import { expect } from "chai";
import { bounded } from "crosslane";
import { spawn } from "crosslane/node";
import { real } from "../support/atomics.js";
import { drained, failure, inProcess, range, until, warningsOf } from "../support/index.js";

const start = (source, data, signal) =>
  spawn(`data:text/javascript,${encodeURIComponent(`export default ${source}`)}`, data, { execArgv: [], signal });

const RUNS_ON = "async (tx) => { await tx.send('started'); for (;;); }";

function expectStopped(error, reason) {
  expect(error.cause).to.include({ code: "ERR_CHANNEL_THREAD_DIED" });
  expect(error.cause.cause).to.include({ message: reason.message, code: reason.code });
}

describe("spawn's signal", () => {
  const reason = Object.assign(new Error("enough"), { code: "E_ENOUGH" });
  let controller;
  beforeEach(() => {
    controller = new AbortController();
  });

  for (const join of ["join", "joinBlocking"]) {
    for (const when of ["starting", "running"]) {
      it(`stops a thread that is ${when}, and gives its reason to ${join} and to the channels`, async () => {
        const [tx, rx] = bounded(1);
        const thread = start(RUNS_ON, tx, controller.signal);
        if (when === "running") await rx.recv();
        controller.abort(reason);
        expect(await failure(() => thread[join]())).to.equal(reason);
        expectStopped((await drained(rx)).error, reason);
        expect(await failure(thread.join())).to.equal(reason);
      });
    }
  }

  it("gives its reason to the channels when another thread finds the death first", async function () {
    if (process.platform !== "linux") this.skip();
    const [tx, rx] = bounded(0);
    const [readyTx, ready] = bounded(1);
    const seen = new Int32Array(new SharedArrayBuffer(4));
    const watcher = start(
      `({ rx, readyTx, seen }) => {
        readyTx.trySend(rx.recv());
        try { rx.recv() } catch (error) { return error } finally { Atomics.store(seen, 0, 1); Atomics.notify(seen, 0) }
      }`,
      { rx: rx.intoBlocking(), readyTx, seen },
    );
    start(RUNS_ON, tx, controller.signal);
    await ready.recv();
    controller.abort(reason);
    Atomics.wait(seen, 0, 0, 30_000);
    expectStopped(await watcher.join(), reason);
  });

  it("throws at once if it has aborted or is no signal, and the caller keeps the handles", async () => {
    const [tx] = bounded(1);
    expect(await failure(() => start(RUNS_ON, tx, AbortSignal.abort(reason)))).to.equal(reason);
    expect(() => start(RUNS_ON, tx, controller)).to.throw(TypeError, "signal must be an AbortSignal");
    expect(tx.trySend(1).ok).to.be.true;
  });

  it("stops the thread if it aborts while the data is read", async () => {
    const data = {
      get field() {
        return controller.abort(reason);
      },
    };
    expect(await failure(start("() => { for (;;); }", data, controller.signal).join())).to.equal(reason);
  });

  it("keeps the outcome of a function that had finished", async () => {
    const returned = start("() => (setInterval(() => {}, 1000), 7)", undefined, controller.signal);
    const failed = start("() => { throw new Error('first') }", undefined, controller.signal);
    const outcomes = Promise.all([returned.join(), failure(failed.join())]);
    returned.joinBlocking();
    expect(() => failed.joinBlocking()).to.throw("first");
    controller.abort(reason);
    expect(String(await outcomes)).to.equal("7,Error: first");
  });

  it("does not make a blocking join outlast its timeout, if the thread is in native code", async () => {
    const [[tx, rx], controller] = [bounded(1), new AbortController()];
    const source = `(tx) => (tx.trySend(1), process.getBuiltinModule("crypto").pbkdf2Sync("", "", 1e6, 64, "sha512"))`;
    const thread = start(source, tx, controller.signal);
    await rx.recv();
    controller.abort("stop");
    let sleeps = 0;
    Atomics.wait = (...args) => (sleeps++, real.wait(...args));
    const error = await failure(() => thread.joinBlocking({ timeout: 0 }));
    Atomics.wait = real.wait;
    expect([error, sleeps]).to.deep.equal(["stop", 0]);
    await thread.terminate();
  });

  it("stops many threads with no warning, and leaves no listener", async () => {
    const warnings = await warningsOf(async () => {
      const threads = range(12).map(() => start("() => { for (;;); }", undefined, controller.signal));
      controller.abort(reason);
      await until(() => threads.every(({ worker }) => worker.threadId < 0));
    });
    expect(warnings).to.be.empty;
    expect(getEventListeners(controller.signal, "abort")).to.be.empty;
  });

  it("frees its reason, whether or not the thread had started", async () => {
    const growth = await inProcess(async () => {
      bounded(1).forEach((handle) => handle.close());
      const before = bytesInUse();
      for (const hasStarted of [false, true]) {
        const stopping = new AbortController();
        const [tx, rx] = bounded(1);
        const thread = onThread((tx) => hang(tx.trySend(1)), tx, { signal: stopping.signal });
        if (hasStarted) await rx.recv();
        stopping.abort(new Error("x".repeat(100_000)));
        await failure(thread.join());
        rx.close();
      }
      return bytesInUse() - before;
    });
    expect(growth).to.be.below(50_000);
  });
});
