// The supervisor with real threads. spec/supervision tests its policy in depth.
import { expect } from "chai";
import { Mutex, bounded, sleepBlocking } from "crosslane";
import { DIED, sharedWords, sourceUrl, usePools } from "../calls/tools.js";
import { codeOf, failure, range, until } from "../support/index.js";
import { itOnLinux } from "../support/systems.js";

/** Counts the atomic loads that `action` makes on this thread. */
async function loadsOf(action) {
  const { load } = Atomics;
  let count = 0;
  Atomics.load = (words, index) => {
    count++;
    return load(words, index);
  };
  try {
    await action();
  } finally {
    Atomics.load = load;
  }
  return count;
}

describe("a pool's supervisor", () => {
  const start = usePools();

  itOnLinux("kills a runaway, and calls onDeath, while its thread is blocked on a lock", () => {
    const url = sourceUrl(`
      let mutex;
      export default (given) => void (mutex = given);
      export const ping = () => "pong";
      export function hold() { globalThis.guard = mutex.lockBlocking(); for (;;); }`);
    const mutex = new Mutex(0);
    const workers = start({ killAfter: 50, data: () => mutex.clone() }, url);
    workers.callBlocking("ping");
    expect(() => workers.callBlocking("hold", [], { timeout: 300 })).to.throw("after it had started");
    const guard = mutex.lockBlocking({ timeout: 10_000 });
    expect([guard.wasAbandoned, workers.deaths.map(({ code }) => code)]).to.deep.equal([true, [DIED]]);
    guard.close();
    mutex.close();
  });

  it("replaces a thread for an async call while its thread is blocked on a channel", async () => {
    const workers = start({}, sourceUrl("export const exit = () => process.exit(1), send = (tx) => tx.send(7);"));
    const [tx, rx] = bounded(1);
    const calls = [failure(workers.call("exit")), workers.call("send", [tx])];
    expect(rx.intoBlocking().recv({ timeout: 10_000 })).to.equal(7);
    await Promise.all(calls);
  });

  it("starts each thread once, though its callbacks block", async () => {
    const workers = start({ size: 3, data: () => sleepBlocking(40) });
    await workers.ready();
    expect([workers.workers.length, workers.stats.threads]).to.deep.equal([3, 3]);
  });

  it("loses no start of a thread to a wait that overflows the stack", async () => {
    const workers = start({ size: 0, maxSize: 1 });
    const sum = workers.call("add", [1, 2]);
    // Each level whose wait overflows leaves the wait to the level above. The padding makes a level take about 2 KB.
    const waitAtTheEdge = (...padding) => {
      try {
        waitAtTheEdge(...padding);
      } catch {
        sleepBlocking(0.001);
      }
    };
    waitAtTheEdge(...range(250));
    expect([await sum, workers.deaths]).to.deep.equal([3, []]);
  });

  it("gives up a thread that is still starting, and not the one that serves", async () => {
    const url = sourceUrl(`
      import { threadId } from "node:worker_threads";
      export default (starts) => Atomics.add(starts, 0, 1) > 0 && new Promise(() => {});
      export const thread = () => threadId;`);
    const workers = start({ maxSize: 2, idleTimeout: 20, data: sharedWords() }, url);
    const threadId = await workers.call("thread");
    await until(async () => {
      await Promise.all(range(20).map(() => workers.call("thread")));
      return workers.workers.length > 1;
    });
    await until(() => workers.stats.threads === 1);
    expect([await workers.call("thread", [], { timeout: 10_000 }), workers.deaths]).to.deep.equal([threadId, []]);
  });

  for (const concurrency of [1, 8]) {
    it(`does not grow for blocking calls in turn (concurrency ${concurrency})`, () => {
      const workers = start({ maxSize: 4, concurrency });
      const pause = sharedWords();
      for (const n of range(6)) {
        workers.callBlocking("add", [n, n]);
        Atomics.wait(pause, 0, 0, 30);
      }
      expect(workers.workers).to.have.length(1);
    });
  }

  it("counts its calls in linear time while many are cancelled, last first", async () => {
    const url = sourceUrl("export const hang = () => new Promise(() => {});");
    const workers = start({ concurrency: Infinity }, url);
    const controllers = range(1000).map(() => new AbortController());
    const calls = controllers.map(({ signal }) => codeOf(workers.call("hang", [], { signal })));
    await until(() => workers.stats.running === 1000);
    const loads = await loadsOf(async () => {
      for (const controller of controllers.reverse()) {
        controller.abort();
        expect(workers.stats).to.include({ running: 1000, queued: 0 });
      }
      await Promise.all(calls);
    });
    expect(loads).to.be.within(1000, 50 * 1000);
  });
});
