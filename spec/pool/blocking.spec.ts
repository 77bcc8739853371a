// Each test makes its pool and all its calls without a turn of the event loop.
import { expect } from "chai";
import { DisconnectedError, TimeoutError, bounded, sleepBlocking, unbounded } from "crosslane";
import { sharedWords, sourceUrl, usePools } from "../calls/tools.js";
import { itOnLinux } from "../support/systems.js";

const LIMIT = { timeout: 15_000 };

function errorOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  expect.fail("Expected a failure");
}

describe("callBlocking", () => {
  const start = usePools();

  for (const capacity of [0, 4]) {
    it(`starts threads, and replaces those that crash, exit or retire (capacity ${capacity})`, async () => {
      const workers = start({ size: 0, maxSize: 1, capacity });
      expect(workers.callBlocking("later", [1], LIMIT)).to.equal(1);
      expect(errorOf(() => workers.callBlocking("fail", [], LIMIT)).code).to.equal("E_FAR");
      expect(errorOf(() => workers.callBlocking("crash", [], LIMIT)).cause.cause.code).to.equal("E_FAR");
      expect(errorOf(() => workers.callBlocking("exit", [0], LIMIT))).to.be.instanceOf(DisconnectedError);
      expect(workers.callBlocking("retire", [], LIMIT)).to.not.equal(workers.callBlocking("thread", [], LIMIT));
      const bytes = new Uint8Array(2 ** 20);
      expect(workers.callBlocking("giveBack", [bytes], { ...LIMIT, transfer: [bytes.buffer] })).to.have.length(2 ** 20);
      expect(workers.stats).to.deep.equal({ threads: 1, running: 0, queued: 0, completed: 4, failed: 3 });
      // The threads' exit events come only now, and must not be taken for more deaths.
      await workers.close();
      expect([workers.deaths.length, workers.workers.length]).to.deep.equal([2, 4]);
    });
  }

  it("replaces a thread at once, although the next check for idle threads is far off", () => {
    const workers = start({ size: 0, maxSize: 1, idleTimeout: 3_600_000 });
    const first = workers.callBlocking("thread", [], LIMIT);
    // The supervisor stops polling when it finds that there is no call.
    sleepBlocking(150);
    workers.callBlocking("retire", [], LIMIT);
    expect(workers.callBlocking("thread", [], LIMIT)).to.not.equal(first);
  });

  it("reports a death whose call has failed long before its thread has ended", () => {
    // The dying thread pauses after each wake-up that it sends, such as the one for the call's failure.
    const source = `export function exit(words) {
      const { exchange, wait } = Atomics;
      Atomics.exchange = (view, index, value) => {
        const found = exchange(view, index, value);
        Atomics.notify(view, index);
        wait(words, 0, 0, 100);
        return found;
      };
      process.exit(1);
    }`;
    const workers = start({}, sourceUrl(source));
    expect(errorOf(() => workers.callBlocking("exit", [sharedWords(1)], LIMIT))).to.be.instanceOf(DisconnectedError);
    for (const end = performance.now() + LIMIT.timeout; !workers.deaths.length && performance.now() < end;)
      sleepBlocking(5);
    expect(workers.deaths).to.have.length(1);
  });

  for (const capacity of [0, 1]) {
    it(`leaves a blocked send intact when a callback sends another message (capacity ${capacity})`, async () => {
      const [[tx, rx], [log]] = [bounded(capacity), unbounded()];
      let received;
      function onDeath() {
        log.trySend({ death: "of a thread", count: 1 });
        if (capacity > 0) rx.tryRecv();
        received = rx.recv();
      }
      const sender = tx.intoBlocking();
      sender.trySend("fills the queue");
      const call = start({ onDeath }).call("exit", [1]);
      sender.send({ text: "the message" }, LIMIT);
      await call.catch(() => {});
      expect(await received).to.deep.equal({ text: "the message" });
    });
  }

  it("grows the pool, and hands over the buffers of async calls meanwhile", async () => {
    const workers = start({ maxSize: 2 });
    const arrived = sharedWords();
    const other = workers.call("meet", [arrived, 2]);
    expect(workers.callBlocking("meet", [arrived, 2], LIMIT)).to.not.equal(await other);
  });

  it("has a runaway's thread replaced, time after time", () => {
    const workers = start({ killAfter: 0 });
    for (let n = 0; n < (process.platform === "linux" ? 7 : 2); n++) {
      workers.callBlocking("thread", [], LIMIT);
      // A call that has not started by its timeout is no runaway.
      const timedOut = () => errorOf(() => workers.callBlocking("blockQuietly", [], { timeout: 10 }));
      while (!timedOut().message.includes("after it had started"));
    }
    expect(workers.callBlocking("add", [1, 2], LIMIT)).to.equal(3);
  });

  itOnLinux("sees a thread run out of memory", () => {
    const url = sourceUrl(`
      export function hoard() { for (const all = []; ; ) all.push(new Array(10_000).fill(0.5)); }
      export const one = () => 1;`);
    // With smaller arrays or a larger young generation, Node 24 and 26 may abort the process or collect for ever.
    const resourceLimits = { maxOldGenerationSizeMb: 24, maxYoungGenerationSizeMb: 4 };
    const workers = start({ workerOptions: { execArgv: [], resourceLimits } }, url);
    expect(errorOf(() => workers.callBlocking("hoard", [], LIMIT))).to.be.instanceOf(DisconnectedError);
    expect(workers.callBlocking("one", [], LIMIT)).to.equal(1);
  });

  it("throws the error of a module that cannot load", () => {
    const broken = start({}, sourceUrl("throw new URIError('bad')"));
    for (let n = 0; n < 2; n++) expect(errorOf(() => broken.callBlocking("any", [], LIMIT)).name).to.equal("URIError");
    expect(errorOf(() => start({}, "/no/such.js").callBlocking("any", [], LIMIT)).code).to.equal(
      "ERR_MODULE_NOT_FOUND",
    );
  });

  it("is not disturbed by a thread that has written to the console, or has been idle for too long", () => {
    const [log, logged] = unbounded();
    const url = sourceUrl(`
      export default function (log) { this.onClose(() => log.send(1)); }
      export function last() { console.log("a line"); this.retire(); }
      export const one = () => 1;`);
    const workerOptions = { execArgv: [], stdout: true };
    const workers = start({ size: 0, maxSize: 1, idleTimeout: 0, data: () => log.clone(), workerOptions }, url);
    workers.callBlocking("last", [], LIMIT);
    logged.intoBlocking().recv(LIMIT);
    for (let n = 0; n < 3; n++) {
      expect(workers.callBlocking("one", [], LIMIT)).to.equal(1);
      sleepBlocking(6);
    }
    expect(workers.deaths).to.be.empty;
  });

  it("refuses a signal, and a pool that is closed", () => {
    const workers = start({ size: 0, maxSize: 1 });
    expect(() => workers.callBlocking("add", [1, 2], { signal: AbortSignal.abort() })).to.throw(TypeError, "signal");
    expect(() => workers.callBlocking("add", [1, 2], { timeout: 0 })).to.throw(TimeoutError);
    void workers.close();
    expect(errorOf(() => workers.callBlocking("add", [1, 2])).code).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
  });
});
