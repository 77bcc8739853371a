// A rival is paused at each of its steps in turn. A select with no time retries for two seconds at some of them.
import { expect } from "chai";
import { select, unbounded } from "crosslane";
import { real } from "../support/atomics.js";
import { closeAll, range, usePeers } from "../support/index.js";

describe("async calls beside a rival that has stopped", () => {
  const peers = usePeers(1);
  let peer;
  beforeEach(() => void ([peer] = peers));

  /** How often this thread sleeps during `work`. */
  async function sleepsDuring(work) {
    let sleeps = 0;
    Atomics.wait = (...args) => {
      const result = real.wait(...args);
      if (result !== "not-equal") sleeps++;
      return result;
    };
    await work().finally(() => (Atomics.wait = real.wait));
    return sleeps;
  }

  const SIDES = {
    receives: [({ rx }) => rx.tryRecv(), (_, rx, wait) => [rx.recv(wait), rx.recvMany(1, wait), select([rx], wait)]],
    sends: [
      ({ tx }) => tx.trySend(1),
      (tx, _, wait) => [tx.send(1, wait), tx.sendAll([1, "two"], wait), select([tx.sending(1)], wait)],
    ],
  };

  for (const [name, [rival, start]] of Object.entries(SIDES)) {
    it(`time out without ever sleeping, as ${name}`, async () => {
      let timeouts = 0;
      await peer.atEachStep(async (pause) => {
        const [tx, rx] = unbounded();
        await tx.sendAll(range(100));
        peer.hold({ tx: tx.clone(), rx: rx.clone() });
        pause(rival);
        const sleeps = await sleepsDuring(async () => {
          const outcomes = await Promise.allSettled([0, 1, 1, 2].flatMap((timeout) => start(tx, rx, { timeout })));
          for (const { reason } of outcomes.filter(({ status }) => status === "rejected")) {
            expect(reason.name).to.equal("TimeoutError");
            timeouts++;
          }
        });
        expect(sleeps).to.equal(0);
        peer.finish();
        closeAll(tx, rx);
      });
      expect(timeouts).to.be.above(0);
    });

    it(`go on when it does, as ${name}`, async () => {
      await peer.atEachStep(async (pause) => {
        const [tx, rx] = unbounded();
        await tx.sendAll(range(100));
        peer.hold({ tx: tx.clone(), rx: rx.clone() });
        pause(rival);
        await Promise.all([...start(tx, rx, { timeout: 10_000 }), peer.finishAsync()]);
        closeAll(tx, rx);
      });
    });
  }
});
