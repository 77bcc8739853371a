import { expect } from "chai";
import { DisconnectedError, TimeoutError, bounded, oneshot, unbounded, watch } from "crosslane";
import {
  DIED,
  TIMEOUT,
  liveThreads,
  occupy,
  sharedWords,
  sourceUrl,
  started,
  stuck,
  usePools,
} from "../calls/tools.js";
import { codeOf, collect, failure, nextTurn, range, tracked, until } from "../support/index.js";
import { itOnPosix } from "../support/systems.js";

/** Starts an async call that lasts until `release()`. */
async function waiting(workers, wait?) {
  const [opener, gate] = bounded(0);
  return { ...(await started(workers, "wait", [gate], wait)), release: () => opener.close() };
}

describe("a pool's life", () => {
  const start = usePools();

  describe("options", () => {
    it("are refused by name, before any thread starts", () => {
      const bad = {
        size: [-1, 0, 1.5, "2", NaN, Infinity, null],
        maxSize: [0, 1.5, "2", null],
        idleTimeout: [-1, NaN, "1", null],
        killAfter: [-1, NaN, "1", null],
        capacity: [-1, 1.5, "1"],
        maxBytes: [0, -1, NaN, "1"],
        concurrency: [0, "1"],
        onStart: [1],
        onDeath: [{}],
        workerOptions: [1],
        name: [1],
      };
      const onStart = () => expect.fail("A thread started");
      const data = onStart;
      for (const [option, values] of Object.entries(bad)) {
        for (const value of values)
          expect(() => start({ onStart, data, [option]: value }), `${option}: ${value}`).to.throw(option);
      }
      expect(() => start({ data, size: 3, maxSize: 2 })).to.throw(RangeError, "maxSize");
      expect(() => start({ data, capacity: 0, maxBytes: 8 })).to.throw("maxBytes");
      expect(() => start({ size: 0, maxSize: 1, data: { save() {} } })).to.throw("data.save");
      expect(() => start({ size: 0, maxSize: 1, data: bounded(1) })).to.throw("Make data a function");
    });
  });

  describe("ready", () => {
    it("waits for every set-up, and a wait that ends leaves them running", async () => {
      const [opener, gate] = bounded(0);
      const url = sourceUrl("export default (gate) => gate?.disconnected(); export const one = () => 1;");
      const gates = [undefined, gate];
      const workers = start({ size: 2, data: () => gates.pop() }, url);
      expect(await workers.call("one")).to.equal(1);
      expect(await codeOf(workers.ready({ timeout: 1 }))).to.equal(TIMEOUT);
      expect(await failure(workers.ready({ signal: AbortSignal.abort("no") }))).to.equal("no");
      opener.close();
      await workers.ready();
      await workers.ready({ timeout: 0 });
      await workers.close();
      expect(await codeOf(workers.ready())).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    });

    it("rejects with the error of a module that cannot load, each time", async () => {
      const workers = start({ size: 2 }, sourceUrl("throw new URIError('bad')"));
      for (let n = 0; n < 2; n++) expect(await failure(workers.ready())).to.include({ name: "URIError" });
      expect(workers.stats.threads).to.equal(0);
    });
  });

  describe("killAfter", () => {
    it("replaces each thread that a cancelled call holds", async () => {
      const workers = start({ size: 2, killAfter: 10 });
      const controller = new AbortController();
      for (let n = 0; n < 2; n++) await started(workers, "runAway", [], { signal: controller.signal });
      controller.abort();
      expect(await workers.call("add", [1, 2])).to.equal(3);
      await workers.close();
      expect(workers.deaths.map(({ message }) => /"runAway".*killAfter/.test(message))).to.deep.equal([true, true]);
      expect(liveThreads(workers)).to.equal(0);
    });

    it("fails the thread's other calls with a cause that names the runaway, and no queued call", async () => {
      const workers = start({ concurrency: 3, killAfter: 0 });
      const controller = new AbortController();
      const other = await waiting(workers);
      const events = workers.stream("events");
      await events.next();
      await started(workers, "block", [], { signal: controller.signal });
      const queued = workers.call("add", [1, 2]);
      controller.abort();
      for (const error of [await failure(other.outcome), await failure(events.next())]) {
        expect(error).to.be.instanceOf(DisconnectedError);
        expect(error.cause).to.include({ code: DIED, threadId: other.threadId });
        expect(error.cause.message).to.include('"block"');
      }
      expect(await queued).to.equal(3);
    });

    it("spares a thread whose handler stops in time, or whose call never started", async () => {
      const workers = start({ killAfter: 400 });
      const controller = new AbortController();
      const { threadId } = await started(workers, "listen", [], { signal: controller.signal });
      expect(await codeOf(workers.call("blockQuietly", [], { timeout: 1 }))).to.equal(TIMEOUT);
      controller.abort();
      const next = await occupy(workers);
      expect(await codeOf(workers.call("blockQuietly", [], { timeout: 450 }))).to.equal(TIMEOUT);
      next.release();
      expect([await workers.call("thread"), workers.deaths]).to.deep.equal([threadId, []]);
    });

    it("lets close() finish, though the runaway's thread has retired", async () => {
      const workers = start({ killAfter: 1, concurrency: 2 });
      const controller = new AbortController();
      const { release } = await waiting(workers, { signal: controller.signal });
      await workers.call("retire");
      const closed = workers.close();
      controller.abort();
      await closed;
      release();
      expect(workers.deaths).to.have.length(1);
    });

    for (const capacity of [0, 4]) {
      itOnPosix(`replaces a thread that is in native code, and closes without it (capacity ${capacity})`, async () => {
        const workers = start({ killAfter: 0, capacity, concurrency: 2 });
        const controller = new AbortController();
        const { release } = await stuck(workers, { signal: controller.signal });
        try {
          controller.abort();
          await until(() => workers.deaths.length === 1);
          expect(await workers.call("add", [1, 2], { timeout: 10_000 })).to.equal(3);
          await workers.close({ timeout: 10_000 });
          expect([liveThreads(workers), workers.stats.threads]).to.deep.equal([1, 0]);
        } finally {
          await release();
        }
      });
    }

    itOnPosix("bounds the threads that are in native code, and serves again when one ends", async () => {
      const workers = start({ killAfter: 0 });
      const calls = [];
      for (let n = 0; n < 5; n++) {
        const controller = new AbortController();
        calls.push(await stuck(workers, { signal: controller.signal }));
        controller.abort();
        await nextTurn();
      }
      const sum = workers.call("add", [1, 2]);
      await nextTurn();
      const threads = workers.workers.length;
      await Promise.all(calls.map(({ release }) => release()));
      expect([threads, await sum]).to.deep.equal([5, 3]);
    });
  });

  describe("size", () => {
    for (const capacity of [0, 4]) {
      it(`grows from 0 while calls wait, and shrinks when idle (capacity ${capacity})`, async () => {
        const [log, logged] = unbounded();
        const workers = start({ size: 0, maxSize: 2, idleTimeout: 20, capacity, data: () => ({ log: log.clone() }) });
        await workers.ready();
        expect(workers.workers).to.be.empty;
        const held = await Promise.all([occupy(workers), occupy(workers)]);
        const sum = workers.call("add", [1, 2]);
        await nextTurn();
        expect(workers.stats).to.include({ threads: 2, running: 2, queued: 1 });
        for (const { release } of held) release();
        expect(await sum).to.equal(3);
        await until(() => liveThreads(workers) === 0);
        expect([workers.stats.threads, logged.length]).to.deep.equal([0, 4]);
        const [last] = await Promise.all([workers.call("add", [3, 4]), workers.close()]);
        expect([last, workers.deaths]).to.deep.equal([7, []]);
      });
    }

    it("does not grow for calls in turn, and keeps `size` threads and any that is busy", async () => {
      const workers = start({ maxSize: 3, idleTimeout: 0 });
      for (const n of range(50)) await workers.call("add", [n, n]);
      expect(workers.workers).to.have.length(1);
      const [first, second] = [await occupy(workers), await occupy(workers)];
      first.release();
      await until(() => liveThreads(workers) === 1);
      second.release();
      expect([await second.outcome, await workers.call("thread")]).to.deep.equal(["held", second.threadId]);
    });

    it("grows when a thread with room for more calls is blocked", async () => {
      const workers = start({ maxSize: 2, concurrency: Infinity });
      const { threadId, release } = await occupy(workers);
      expect(await workers.call("thread")).to.not.equal(threadId);
      release();
    });

    it("of 0 does not stay full of cancelled calls once its last thread has gone", async () => {
      const workers = start({ size: 0, maxSize: 1, capacity: 2, killAfter: 0 });
      const controller = new AbortController();
      const wait = { signal: controller.signal };
      const { outcome } = await started(workers, "block", [], wait);
      const queued = range(2).map(() => workers.call("thread", [], wait));
      controller.abort();
      await Promise.allSettled([outcome, ...queued]);
      await until(() => workers.length === 0 && !workers.isFull, 5000);
    });

    for (const idleTimeout of [0, Infinity]) {
      it(`of 0 outlives a fault that its very first thread meets (idleTimeout ${idleTimeout})`, async () => {
        const down = sharedWords().fill(1);
        const workers = start({ size: 0, maxSize: 1, idleTimeout, data: { down } });
        expect(await codeOf(workers.call("add", [1, 2]))).to.equal("E_DOWN");
        down[0] = 0;
        await until(() => workers.call("add", [1, 2]).catch(() => false), 10_000);
      });
    }
  });

  describe("retire and onClose", () => {
    it("finishes the thread's calls, runs its functions last first, and replaces it with no death", async () => {
      const [log, logged] = unbounded();
      const workers = start({ concurrency: 2, data: () => ({ log: log.clone() }) });
      const running = await waiting(workers);
      expect(await workers.call("retire")).to.equal(running.threadId);
      expect(await workers.call("thread")).to.not.equal(running.threadId);
      expect(logged.length).to.equal(0);
      running.release();
      expect(await running.outcome).to.equal(running.threadId);
      expect([await logged.recv(), await logged.recv()]).to.deep.equal(["second", "first"]);
      await workers.close();
      expect([[...logged.tryIter()], workers.deaths]).to.deep.equal([["second", "first"], []]);
    });

    for (const capacity of [0, 1]) {
      it(`fails no call when each retires its thread, even after close() (capacity ${capacity})`, async () => {
        const workers = start({ capacity, concurrency: 4 });
        const [threads] = await Promise.all([Promise.all(range(3).map(() => workers.call("retire"))), workers.close()]);
        expect([new Set(threads).size, workers.deaths, liveThreads(workers)]).to.deep.equal([3, [], 0]);
      });
    }

    it("reports a function that throws, and still runs the others", async () => {
      const [log, logged] = unbounded();
      const workers = start({ data: { log } });
      await workers.call("failOnClose");
      await workers.close();
      expect([...logged.tryIter()]).to.deep.equal(["second", "first"]);
      expect(workers.deaths.map(({ cause }) => cause.name)).to.deep.equal(["SyntaxError"]);
    });
  });

  describe("close and terminate", () => {
    it("terminates the pool if the wait ends first, but not for a bad argument", async () => {
      const workers = start();
      const { outcome } = await started(workers, "block");
      expect(await failure(workers.close({ timeout: -1 }))).to.be.instanceOf(RangeError);
      const queued = failure(workers.call("add", [1, 2]));
      const patient = workers.close();
      expect(await failure(workers.close({ timeout: 1 }))).to.be.instanceOf(TimeoutError);
      for (const error of [await failure(outcome), await queued]) expect(error).to.be.instanceOf(DisconnectedError);
      await patient;
      expect(workers.stats).to.deep.equal({ threads: 0, running: 0, queued: 0, completed: 0, failed: 2 });
    });

    itOnPosix("fails a call that is in native code at once", async () => {
      const workers = start();
      const { outcome, release } = await stuck(workers);
      try {
        expect(await failure(workers.close({ signal: AbortSignal.abort("now") }))).to.equal("now");
        expect(await failure(outcome)).to.be.instanceOf(DisconnectedError);
        expect(workers.stats).to.include({ threads: 0, running: 0 });
        const terminated = tracked(workers.terminate());
        await nextTurn();
        expect(terminated.isSettled).to.be.false;
      } finally {
        await release();
      }
    });

    it("ends a thread whose module has replaced the globals", async () => {
      const source = `
        setInterval(() => {}, 1000);
        export default function () {
          process.exit = process.reallyExit = process.nextTick = () => {};
          for (const name of ["setTimeout", "setImmediate", "setInterval", "clearTimeout", "queueMicrotask",
            "structuredClone", "AbortController", "MessageChannel", "performance", "Buffer", "TextDecoder", "TextEncoder"])
            globalThis[name] = undefined;
          Date.now = () => 0;
        }
        export async function echo(value) { return this.signal.aborted || value; }
        export function* twice(value) { yield value; yield value; }`;
      const workers = start({ concurrency: 2 }, sourceUrl(source));
      const value = { text: "é".repeat(5000), bytes: Buffer.alloc(2 ** 18, 1), small: Buffer.from("a") };
      expect(await workers.call("echo", [value])).to.deep.equal(value);
      expect(await collect(workers.stream("twice", [1]))).to.deep.equal([1, 1]);
      await workers.close({ timeout: 10_000 });
      expect(workers.deaths).to.be.empty;
    });
  });

  it("counts its calls, and says truly how far one that timed out had got", async () => {
    const workers = start({ capacity: 1 });
    await workers.call("add", [1, 2]);
    await failure(workers.call("fail"));
    await failure(workers.call("add", [() => {}]));
    await collect(workers.stream("count", [2]));
    const [[tx, rx], [timerTx, timerRx]] = [oneshot(), bounded(0)];
    const [opener, gate] = bounded(0);
    const timer = timerRx.disconnected();
    const running = failure(workers.call("hold", [tx, gate.intoBlocking()], { timer }));
    await rx.recv();
    const others = range(2).map(() => failure(workers.call("note", [1], { timer })));
    expect(workers.stats).to.deep.equal({ threads: 1, running: 1, queued: 2, completed: 2, failed: 1 });
    timerTx.close();
    const messages = (await Promise.all([running, ...others])).map(({ message }) => message);
    ["after it had started", "before it started", "waiting for room"].forEach((fate, index) =>
      expect(messages[index]).to.include(fate),
    );
    expect(workers.stats).to.include({ running: 1, queued: 0, failed: 4 });
    opener.close();
    await workers.close();
    expect(workers.stats).to.deep.equal({ threads: 0, running: 0, queued: 0, completed: 2, failed: 4 });
  });

  describe("callbacks", () => {
    it("give each new thread's Worker, and may call the pool", async () => {
      const results = [];
      const workers = start({
        workerOptions: { execArgv: [], stdout: true },
        onStart: (worker) => results.push(worker.stdout.readable),
        onDeath: () => results.push(workers.callBlocking("add", [1, 2]), workers.call("add", [3, 4])),
      });
      await failure(workers.call("exit", [1]));
      await until(() => results.length === 4);
      expect(await Promise.all(results)).to.deep.equal([true, true, 3, 7]);
      expect(workers.stats.threads).to.equal(1);
    });

    for (const method of ["close", "terminate"]) {
      it(`may ${method} the pool`, async () => {
        for (const option of ["data", "onStart", "onDeath"]) {
          const ends = [];
          const workers = start({ size: 0, maxSize: 1, [option]: () => void ends.push(workers[method]()) });
          expect(await failure(workers.call("exit", [1]))).to.be.instanceOf(DisconnectedError);
          await until(() => ends.length > 0);
          await Promise.all(ends);
          expect([workers.stats.threads, liveThreads(workers)]).to.deep.equal([0, 0]);
        }
      });
    }
  });

  it("serves through a death with the manual's recipe for a subscriber, after its sender has closed", async () => {
    const tx = watch("last");
    const rx = tx.subscribe();
    const workers = start({ data: () => ({ settings: rx.clone() }) });
    tx.close();
    await failure(workers.call("exit", [1]));
    expect(await workers.call("setting")).to.equal("last");
  });

  describe("sharing out calls", () => {
    it("splits a burst of async calls evenly, to within one call", async () => {
      // A thread that the system does not run for some milliseconds is passed over. A slow clock rules that out.
      const slowClock = "const now = performance.now.bind(performance); performance.now = () => now() / 1000;";
      const workers = start({
        size: 2,
        concurrency: 8,
        workerOptions: { execArgv: ["--import", sourceUrl(slowClock)] },
      });
      await workers.ready();
      const calls = await Promise.all(range(8).map(() => waiting(workers)));
      for (const { release } of calls) release();
      expect(calls.filter(({ threadId }) => threadId === calls[0].threadId).length).to.be.within(3, 5);
    });

    it("keeps a thread alive that is leaving the next call to another when its own call ends", async () => {
      // The stub stands for a thread that the system pauses just before it notifies the others.
      const url = sourceUrl(`
        import { setTimeout as delay } from "node:timers/promises";
        const { notify } = Atomics;
        Atomics.notify = (words, ...rest) => (words.buffer.byteLength < 2 ** 16 ? 0 : notify(words, ...rest));
        export const nap = () => delay(5);`);
      const workers = start({ size: 2, concurrency: 2 }, url);
      await workers.ready();
      await workers.call("nap");
      await workers.close();
      expect(workers.deaths).to.be.empty;
    });

    for (const capacity of [0, 4]) {
      it(`leaves no call to a thread that is blocked (capacity ${capacity})`, async () => {
        const workers = start({ size: 2, concurrency: 2, capacity });
        await workers.ready();
        const [opener, gate] = bounded(0);
        const { threadId } = await started(workers, "waitThenBlock", [gate.intoBlocking()]);
        for (let n = 0; n < 4; n++) expect(await workers.call("thread", [], { timeout: 5000 })).to.not.equal(threadId);
        opener.close();
      });
    }
  });
});
