// The lock under which handles are added and removed; see lib/protocols/handle-table.ts.
import { expect } from "chai";
import { bounded } from "crosslane";
import { ownerKind } from "../../build/memory/layout.js";
import { closeAll, usePeers } from "../support/index.js";

/** The first bit of the lock's word above the kind of owner. */
const RECOUNT = ownerKind(-1) + 1;

/** Runs `work`, and calls `before` ahead of each of its compare-exchanges. */
function beforeEachExchange(before, work) {
  const { compareExchange } = Atomics;
  Atomics.compareExchange = (words, address, expected, value) => {
    before(words, address, expected);
    return compareExchange(words, address, expected, value);
  };
  try {
    work();
  } finally {
    Atomics.compareExchange = compareExchange;
  }
}

describe("the slots lock", () => {
  const peers = usePeers(1);

  it("is taken even if a rival carries out a requested recount between two attempts", () => {
    const [[peer], [tx, rx]] = [peers, bounded(1)];
    const spare = tx.clone();
    peer.hold({ tx: tx.clone() });
    const asked = [];
    const found = [];
    const steps = [
      // This is what a thread does that asks for a recount, and then stops.
      (words, address) => Atomics.or(words, address, RECOUNT),
      () => peer.call(({ tx }) => tx.close()),
    ];
    function before(words, address, expected) {
      steps.shift()?.(words, address);
      asked.push(expected);
      found.push(Atomics.load(words, address));
    }
    beforeEachExchange(before, () => spare.close());
    const [unlocked, , , locked] = asked;
    expect(asked).to.deep.equal([unlocked, unlocked | RECOUNT, unlocked, locked]);
    expect(found).to.deep.equal([unlocked | RECOUNT, unlocked, unlocked, locked]);
    expect(rx.senderCount).to.equal(1);
    closeAll(tx, rx);
  });
});
