// Tests of what lasts longer than a limit of the library's own, in time or in stamps.
import { expect } from "chai";
import { bounded, unbounded } from "crosslane";
import { closeAll, onThread, range, until } from "../support/index.js";

describe("clone()", () => {
  it("outlasts another thread that takes seconds to drop a queue", async () => {
    const [tx, rx] = unbounded();
    await tx.sendAll(range(30).map(String));
    const dropSlowly = (rx) => {
      const { compareExchange } = Atomics;
      const quiet = new Int32Array(new SharedArrayBuffer(4));
      Atomics.compareExchange = (...args) => {
        Atomics.wait(quiet, 0, 0, 100);
        return compareExchange(...args);
      };
      rx.close();
      Atomics.compareExchange = compareExchange;
    };
    const closer = onThread(dropSlowly, rx);
    await until(() => tx.isDisconnected);
    const clone = tx.clone();
    expect(clone.isDisconnected).to.equal(true);
    closeAll(clone, tx);
    await closer.join();
  });
});

const NEXT_STAMP_WORD = 16;

describe("the oldest sender of a rendezvous", () => {
  for (const stamps of [2 ** 27, 2 ** 28 - 100]) {
    it(`goes first after ${stamps} stamps`, async () => {
      const [tx, rx] = bounded(0);
      const send = ({ tx, value }) => tx.send(value);
      const start = (value) => onThread(send, { tx: tx.clone().intoBlocking(), value });
      const threads = [start("old")];
      await until(() => tx.waiterCount.senders === 1);
      Atomics.add(new Int32Array(tx.share().buffer), NEXT_STAMP_WORD, stamps);
      threads.push(start("new"));
      await until(() => tx.waiterCount.senders === 2);
      expect([await rx.recv(), await rx.recv()]).to.deep.equal(["old", "new"]);
      await Promise.all(threads.map((thread) => thread.join()));
      closeAll(tx, rx);
    });
  }
});
