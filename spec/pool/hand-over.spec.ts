// A call with buffers goes straight to an idle thread. crash/transfers.js interrupts that at each step.
import { expect } from "chai";
import { sleepBlocking, snapshot } from "crosslane";
import { DIED, sharedWords, sourceUrl, usePools } from "../calls/tools.js";
import { SEED, bytesInUse, failure, nextTurn, randomFrom, range, until } from "../support/index.js";

const MODULE = sourceUrl(`
  let [running, context] = [0];
  export default function () { context = this; }
  export const size = (bytes) => bytes?.length;
  export async function count(bytes, ms) {
    const seen = ++running;
    if (ms) await new Promise((resolve) => setTimeout(resolve, ms));
    running--;
    return seen;
  }
  /** Once the thread is idle, it stays in a timer until words[1] is set. It may then retire or exit. */
  export function later(words, then) {
    setTimeout(() => {
      Atomics.store(words, 0, 1);
      Atomics.wait(words, 1, 0);
      if (then === "retire") context.retire();
      if (then === "exit") process.exit(3);
    }, 5);
  }
`);

describe("a call with buffers", () => {
  const start = usePools();
  const moved = (workers, name, ...rest) => {
    const bytes = new Uint8Array(100);
    return workers.call(name, [bytes, ...rest], { transfer: [bytes.buffer] });
  };

  /** Makes a call while the one thread is idle but cannot read its port, and then lets the thread go on. */
  async function whileHeld(workers, then) {
    const words = sharedWords(2);
    await workers.call("later", [words, then]);
    await until(() => words[0] === 1);
    const call = moved(workers, "size");
    expect(workers.length, "the queue is bypassed").to.equal(0);
    Atomics.store(words, 1, 1);
    Atomics.notify(words, 1);
    return call;
  }

  it("runs on an idle thread that retires just then", async () => {
    const workers = start({}, MODULE);
    expect(await whileHeld(workers, "retire")).to.equal(100);
    await until(() => workers.workers[0].threadId < 0);
    expect([await moved(workers, "size"), workers.deaths]).to.deep.equal([100, []]);
  });

  it("fails, and leaves no memory in use, if that thread dies first", async () => {
    const before = bytesInUse();
    const workers = start({}, MODULE);
    const error = await failure(whileHeld(workers, "exit"));
    expect(error.cause).to.include({ code: DIED });
    expect(await moved(workers, "size")).to.equal(100);
    await workers.close();
    expect(bytesInUse()).to.equal(before);
  });

  it("is not given to a thread that has exited while its caller was blocked", async () => {
    const [workers, words] = [start({}, MODULE), sharedWords(2).fill(1, 1)];
    await workers.call("later", [words, "exit"]);
    while (snapshot().threads.some(({ threadId }) => threadId === workers.workers[0].threadId)) sleepBlocking(1);
    const bytes = new Uint8Array(100);
    expect(workers.callBlocking("size", [bytes], { transfer: [bytes.buffer] })).to.equal(100);
  });

  for (const concurrency of [1, 3]) {
    it(`never takes a thread past a concurrency of ${concurrency} (SEED=${SEED})`, async () => {
      const [workers, random] = [start({ size: 2, concurrency }, MODULE), randomFrom(SEED)];
      await workers.ready();
      for (let round = 0; round < 150; round++) {
        const calls = range(1 + random.below(5)).map(() =>
          random.below(2) ? moved(workers, "count", random.below(2)) : workers.call("count", [0, random.below(2)]),
        );
        expect(Math.max(...(await Promise.all(calls)))).to.be.at.most(concurrency);
        if (random.below(2)) await nextTurn();
      }
      await workers.close();
      expect(workers.deaths).to.deep.equal([]);
    });
  }
});
