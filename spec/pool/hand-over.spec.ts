// A call with buffers goes straight to an idle thread. crash/transfers.js interrupts that at each step.
import { expect } from "chai";
import { sleepBlocking, snapshot } from "crosslane";
import { spawn } from "crosslane/node";
import { DIED, sharedWords, sourceUrl, usePools } from "../calls/tools.js";
import {
  SEED,
  bytesInUse,
  collectGarbage,
  failure,
  nextTurn,
  randomFrom,
  range,
  seemAsleep,
  until,
} from "../support/index.js";

const MODULE = sourceUrl(`
  import { parentPort } from "node:worker_threads";
  let [running, context] = [0];
  export default function () {
    context = this;
    parentPort.on("message", later);
  }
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
      if (typeof then === "number") process.exit(then);
    }, 5);
  }
`);

/** Handles that earlier tests have dropped would otherwise be freed in the middle of this one. */
async function settledBytesInUse() {
  await collectGarbage();
  return bytesInUse();
}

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
    seemAsleep(workers.workers[0]);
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

  for (const code of [0, 3]) {
    it(`fails, and leaves no memory in use, if that thread dies first (code ${code})`, async () => {
      const before = await settledBytesInUse();
      const workers = start({}, MODULE);
      const error = await failure(whileHeld(workers, code));
      expect(error.cause).to.include({ code: DIED });
      expect(await moved(workers, "size")).to.equal(100);
      await workers.close();
      expect(bytesInUse()).to.be.at.most(before);
    });
  }

  it("leaves no memory in use if its caller's thread exits first", async () => {
    const before = await settledBytesInUse();
    const caller = sourceUrl(`
      export default async function ({ entry, module, words }) {
        const workers = (await import(entry)).pool(module, { size: 1, onStart: ${seemAsleep} });
        await workers.call("later", [words]);
        while (Atomics.load(words, 0) === 0);
        const buffer = new ArrayBuffer(8);
        workers.call("size", [buffer], { transfer: [buffer] });
        process.exit(0);
      }`);
    const data = { entry: import.meta.resolve("crosslane/node"), module: MODULE, words: sharedWords(2) };
    await spawn(caller, data, { workerOptions: { execArgv: [] } }).join();
    await until(() => bytesInUse() <= before);
  });

  it("is not given to a thread that is busy in a timer, while another could run it", async () => {
    const [workers, words] = [start({ size: 2 }, MODULE), sharedWords(2)];
    await workers.ready();
    // The first thread is the first to be offered a call.
    workers.workers[0].postMessage(words);
    await until(() => words[0] === 1);
    expect(await moved(workers, "size")).to.equal(100);
  });

  it("is not given to an only thread while it is in a timer, and so survives its death there", async () => {
    const [workers, words] = [start({}, MODULE), sharedWords(2)];
    await workers.call("later", [words, 3]);
    await until(() => words[0] === 1);
    const call = moved(workers, "size");
    Atomics.store(words, 1, 1);
    Atomics.notify(words, 1);
    expect(await call).to.equal(100);
  });

  it("is not given to a thread that the program has just terminated", async () => {
    const [workers, words] = [start({}, MODULE), sharedWords(2)];
    await workers.call("later", [words]);
    await until(() => words[0] === 1);
    seemAsleep(workers.workers[0]);
    void workers.workers[0].terminate();
    expect(await moved(workers, "size")).to.equal(100);
  });

  it("is not given to a thread that has exited while its caller was blocked", async () => {
    const [workers, words] = [start({}, MODULE), sharedWords(2).fill(1, 1)];
    await workers.call("later", [words, 3]);
    while (snapshot().threads.some(({ threadId }) => threadId === workers.workers[0].threadId)) sleepBlocking(1);
    seemAsleep(workers.workers[0]);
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
