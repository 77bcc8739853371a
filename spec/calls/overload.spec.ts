// startTimeout, runTimeout and onCall.
import { setTimeout as delay } from "node:timers/promises";
import FakeTimers from "@sinonjs/fake-timers";
import { expect } from "chai";
import { bounded, connect, oneshot, serve, sleepBlocking } from "crosslane";
import { drained, failure, nextTurn, onThread, range, tracked, until, warningsOf } from "../support/index.js";
import { HANDLERS, TIMEOUT, occupy, sharedWords, sourceUrl, started, usePools } from "./tools.js";

const TIMED = sourceUrl(`
  const nap = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  export const work = (ms, runs) => (runs && Atomics.add(runs, 0, 1), nap(ms), ms);
  export const fail = () => { throw new RangeError("no"); };
  export const exit = (code) => (nap(20), process.exit(code));
  export function* endless() { for (;;) yield 1; }
`);

describe("a call's limits", () => {
  const start = usePools();

  it("refuse a bad value by name, and send nothing", async () => {
    const workers = start({}, HANDLERS);
    for (const option of ["startTimeout", "runTimeout"]) {
      for (const [bad, type] of [
        [-1, RangeError],
        [NaN, RangeError],
        ["5", TypeError],
        [null, TypeError],
      ]) {
        const wait = { [option]: bad };
        const attempts = [
          () => workers.call("note", [1], wait),
          () => workers.callBlocking("note", [1], wait),
          () => workers.stream("count", [1], wait).next(),
          () => workers.map("note", [1], wait),
        ];
        for (const attempt of attempts)
          expect(await failure(attempt))
            .to.be.instanceOf(type)
            .and.property("message")
            .includes(option);
      }
    }
    expect(await workers.call("noted")).to.deep.equal([]);
  });

  for (const capacity of [0, 1, 256]) {
    it(`never run a call that waited past its startTimeout (capacity ${capacity})`, async () => {
      const workers = start({ capacity }, HANDLERS);
      const busy = await occupy(workers);
      const wait = { startTimeout: 5, timeout: 50_000 };
      const errors = await Promise.all([
        failure(workers.call("note", [1], wait)),
        failure(() => workers.callBlocking("note", [2], wait)),
        failure(workers.stream("count", [3], wait).next()),
        failure(workers.map("note", [4], wait).next()),
      ]);
      for (const error of errors) expect(error).to.include({ code: TIMEOUT }).and.property("message").includes("never");
      busy.release();
      expect(await workers.call("noted")).to.deep.equal([]);
    });
  }

  it("hold the startTimeout while the caller is too busy to enforce it", async () => {
    const workers = start({}, TIMED);
    await workers.ready();
    const calls = [workers.call("work", [60]), workers.call("fail", [], { startTimeout: 20 })].map(tracked);
    while (workers.length > 0 || workers.stats.queued > 0);
    await Promise.all(calls.map(({ settled }) => settled));
    expect(calls[1].error).to.include({ code: TIMEOUT }).and.property("message").includes("before it started");
  });

  it("let a call that has started outlast its startTimeout", async () => {
    const workers = start({}, HANDLERS);
    await workers.ready();
    const [opener, gate] = bounded(0);
    const { outcome } = await started(workers, "hold", [gate.intoBlocking()], { startTimeout: 1000 });
    await delay(1020);
    opener.close();
    expect(await outcome).to.equal("held");
  });

  it("count the runTimeout from the start, however long the call was queued", async () => {
    const workers = start({}, HANDLERS);
    const busy = await occupy(workers);
    const [tx, hasStarted] = oneshot();
    const call = tracked(workers.call("spin", [tx], { runTimeout: 40 }));
    await delay(80);
    expect(call.isSettled).to.be.false;
    const releasedAt = performance.now();
    busy.release();
    await call.settled;
    expect(performance.now() - releasedAt).to.be.at.least(40);
    expect(call.error).to.include({ code: TIMEOUT }).and.property("message").includes("after it had started");
    hasStarted.close();
  });

  it("end a runaway by runTimeout and killAfter, for a caller that blocks", () => {
    const workers = start({ killAfter: 10 }, TIMED);
    expect(() => workers.callBlocking("work", [Infinity], { runTimeout: 10 })).to.throw("after it had started");
    expect(workers.callBlocking("work", [0])).to.equal(0);
    expect(workers.deaths).to.have.length(1);
  });

  const IDLING = { sleeps: () => sleepBlocking(5), polls: (rx) => rx.tryRecv() };
  for (const [name, idle] of Object.entries(IDLING)) {
    it(`end a runaway by runTimeout and killAfter, while its caller ${name}`, async () => {
      const [workers, [tx, rx]] = [start({ killAfter: 10 }, TIMED), bounded(1)];
      const failed = failure(workers.call("work", [Infinity], { runTimeout: 10 }));
      for (const end = performance.now() + 20_000; workers.deaths.length === 0 && performance.now() < end;) idle(rx);
      expect(workers.deaths).to.have.length(1);
      expect((await failed).code).to.equal(TIMEOUT);
      tx.close();
    });
  }

  it("end a stream that never has to wait, async or blocking", async () => {
    const workers = start({}, TIMED);
    expect((await drained(workers.stream("endless", [], { runTimeout: 20 }))).error).to.include({ code: TIMEOUT });

    const [tx, rx] = bounded(1);

    const server = onThread(
      (calls) =>
        serve(calls, {
          *endless() {
            for (;;) yield 1;
          },
        }),
      rx.intoBlocking(),
    );
    const client = connect(tx.intoBlocking());
    const read = () => {
      for (const value of client.stream("endless", [], { runTimeout: 20 })) for (let n = value; n < 1e4; n++);
    };
    expect(read).to.throw("after it had started");
    client.close();
    await server.join();
  });

  it("follow fake timers", async () => {
    const [tx, rx] = bounded(4);
    const client = connect(tx);
    const clock = FakeTimers.install({ toFake: ["setTimeout", "clearTimeout"] });
    try {
      const runs = [];
      const expired = tracked(client.call("hang", ["expired"], { startTimeout: 1000 }));
      const running = tracked(client.call("hang", ["running"], { startTimeout: 5000, runTimeout: 1000 }));
      clock.tick(900);
      await nextTurn();
      expect(expired.isSettled).to.be.false;
      clock.tick(3000);
      expect((await expired.settled).error).to.include({ code: TIMEOUT });

      const hang = function (name) {
        runs.push(name);
        return new Promise((resolve) => this.signal.addEventListener("abort", resolve));
      };
      const serving = serve(rx, { hang });
      while (runs.length === 0) await nextTurn();
      const startedAt = clock.now;
      while (!running.isSettled) {
        clock.tick(100);
        await nextTurn();
      }
      expect(clock.now - startedAt).to.be.at.least(1000);
      expect(running.error).to.include({ code: TIMEOUT }).and.property("message").includes("after it had started");
      expect([runs, clock.countTimers()]).to.deep.equal([["running"], 0]);
      client.close();
      await serving;
      rx.close();
    } finally {
      clock.uninstall();
    }
  });

  for (const options of [{ capacity: 8 }, { maxBytes: 8000 }]) {
    it(`leave cancelled calls out of isFull (${JSON.stringify(options)})`, async () => {
      const workers = start(options, HANDLERS);
      const [busy, controller] = [await occupy(workers), new AbortController()];
      const fill = (wait) => range(12).map(() => tracked(workers.call("note", ["x".repeat(1000)], wait)));
      const aborted = fill({ signal: controller.signal });
      expect(workers.isFull).to.be.true;
      controller.abort();
      expect(workers.isFull).to.be.false;
      const later = fill();
      expect(workers.isFull).to.be.true;
      busy.release();
      await Promise.all([...aborted, ...later].map(({ settled }) => settled));
      expect(await workers.call("noted")).to.have.length(12);
    });
  }
});

describe("a pool's onCall", () => {
  const start = usePools();
  const reporting = (options) => {
    const reports = [];
    return [start({ onCall: (report) => reports.push(report), ...options }, TIMED), reports];
  };

  it("is called once for each call, however it ended", async () => {
    const [workers, reports] = reporting();
    await workers.ready();
    const runs = sharedWords();
    const calls = [
      workers.call("work", [30]),
      workers.call("fail"),
      workers.call("work", [1, runs], { startTimeout: 1 }),
      workers.call("work", [200], { runTimeout: 10 }),
      workers.call("exit", [0]),
      workers.call("exit", [1]),
    ].map(tracked);
    await Promise.all(calls.map(({ settled }) => settled));
    await until(() => reports.length === calls.length);
    const [answered, ...failed] = calls.map(({ error }) => reports.find((report) => report.error === error));
    expect(answered).to.have.all.keys("name", "waitMs", "runMs");
    expect(answered.runMs).to.be.at.least(29);
    expect(failed.map(({ name }) => name)).to.deep.equal(["fail", "work", "work", "exit", "exit"]);
    const [thrown, expired, cancelled, ...died] = failed;
    expect(thrown.waitMs).to.be.at.least(25);
    expect([expired.runMs, runs[0]]).to.deep.equal([0, 0]);
    expect(cancelled.runMs).to.be.at.least(9.9);
    for (const { runMs } of died) expect(runMs).to.be.at.least(19);
  });

  it("gives the handler's own time, even if the caller is busy", async () => {
    const [workers, reports] = reporting();
    await workers.ready();
    const begun = performance.now();
    const call = workers.call("work", [0]);
    const next = workers.call("work", [0]);
    while (workers.stats.queued > 0);
    const answeredBy = performance.now();
    sleepBlocking(200);
    await Promise.all([call, next]);
    expect(reports[0].runMs).to.be.below(answeredBy - begun + 50);
  });

  it("reports blocking calls, streams that are left, and calls that terminate() fails", async () => {
    const [workers, reports] = reporting();
    workers.callBlocking("work", [0]);
    expect(reports).to.have.length(1);
    for await (const value of workers.stream("endless")) if (value) break;
    const calls = range(3).map(() => failure(workers.call("work", [Infinity])));
    await workers.terminate();
    await Promise.all(calls);
    expect(reports.map((report) => "error" in report)).to.deep.equal([false, false, true, true, true]);
  });

  it("turns its own error into a warning", async () => {
    const workers = start({ onCall: () => Promise.reject(new Error("no metrics")) }, TIMED);
    const warnings = await warningsOf(async () => expect(await workers.call("work", [0])).to.equal(0));
    expect(warnings.join()).to.include("no metrics (from its onCall)");
    expect(() => start({ onCall: 5 })).to.throw(TypeError, "onCall");
  });
});
