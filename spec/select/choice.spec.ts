// Which arm a select chooses after it has waited. The peer acts while this thread's event loop stands still.
import { expect } from "chai";
import { after, bounded, merge, select, selectBlocking, sleepBlocking, unbounded } from "crosslane";
import { closeAll, range, usePeers } from "../support/index.js";

const BIASED = { biased: true };

function stayBusy(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

describe("a select that has waited", () => {
  const peers = usePeers(1);

  /** Each makes a channel with an arm that is not ready, and says how the peer readies it and how that is undone. */
  const ARMS = {
    receives() {
      const [tx, rx] = bounded(1);
      return { far: tx, near: rx, arm: () => rx, undo: () => rx.tryRecv() };
    },
    merges() {
      const [tx, rx] = bounded(1);
      const merged = merge([rx]);
      return { far: tx, near: merged, arm: () => merged, undo: () => merged.tryRecv() };
    },
    sends() {
      const [tx, rx] = bounded(1);
      tx.trySend(0);
      return { far: rx, near: tx, arm: () => tx.sending(0), undo: () => tx.trySend(0) };
    },
  };
  const makeReady = (handles, order) =>
    order.forEach((n) => (handles[n].trySend ?? handles[n].tryRecv).call(handles[n], 0));

  /** The share of `rounds` that the first arm wins, when the peer readies both in the given order. */
  async function shareOfFirst(ends, order, options, rounds) {
    peers[0].hold(ends.map(({ far }) => far.clone()));
    let wins = 0;
    for (let round = 0; round < rounds; round++) {
      const selecting = select(
        ends.map(({ arm }) => arm()),
        options,
      );
      peers[0].call(makeReady, order);
      const { key } = await selecting;
      if (key === 0) wins++;
      ends[1 - key].undo();
    }
    return wins / rounds;
  }

  for (const [first, second] of [
    ["receives", "receives"],
    ["sends", "sends"],
    ["merges", "receives"],
    ["sends", "merges"],
  ]) {
    it(`prefers the earlier arm if biased (${first}, ${second})`, async () => {
      const ends = [ARMS[first](), ARMS[second]()];
      for (const arms of [ends, ends.toReversed()]) {
        for (const order of [
          [0, 1],
          [1, 0],
        ])
          expect(await shareOfFirst(arms, order, BIASED, 3)).to.equal(1);
      }
      closeAll(ends.map(({ far, near }) => [far, near]));
    });

    it(`gives each ready arm the same chance (${first}, ${second})`, async () => {
      const ends = [ARMS[first](), ARMS[second]()];
      // A fair choice is outside these bounds less than once in 10^9 runs.
      expect(await shareOfFirst(ends, [0, 1], {}, 120)).to.be.within(0.2, 0.8);
      closeAll(ends.map(({ far, near }) => [far, near]));
    });
  }

  it("prefers an earlier arm in which it waited behind another receive", async () => {
    const channels = [unbounded(), unbounded()];
    peers[0].hold(channels.map(([tx]) => tx));
    for (const [a, b] of [
      [0, 1],
      [1, 0],
    ]) {
      const arms = [channels[a][1], channels[b][1]];
      const pending = [arms[0].recv(), select(arms, BIASED)];
      peers[0].call(makeReady, [a, a, b]);
      expect(await Promise.all(pending)).to.deep.equal([0, { key: 0, ok: true, value: 0 }]);
      await arms[1].recv();
    }
  });

  it("prefers an earlier message to a timer that is due", async () => {
    const [tx, reply] = bounded(1);
    peers[0].hold([tx]);
    const selecting = select({ reply, late: after(1) }, BIASED);
    peers[0].call(makeReady, [0]);
    stayBusy(3);
    // A blocked thread runs the timer's alarm, and does not process the wake-up.
    sleepBlocking(1);
    expect((await selecting).key).to.equal("reply");
  });

  it("prefers an earlier timer that is due to a message", async () => {
    const [tx, rx] = bounded(1);
    const selecting = select({ late: after(1), rx }, BIASED);
    stayBusy(3);
    tx.trySend(1);
    expect([(await selecting).key, rx.length]).to.deep.equal(["late", 1]);
    closeAll(tx, rx);
  });

  it("takes a timer while blocked, though an async select waits for it too", async () => {
    const late = after(5);
    const controller = new AbortController();
    const waiting = select([late], { signal: controller.signal }).catch(() => "aborted");
    expect(selectBlocking([late], { timeout: 5000 }).ok).to.be.true;
    controller.abort();
    expect(await waiting).to.equal("aborted");
  });
});

describe("a select with no time", () => {
  const peers = usePeers(1);

  it("waits for a rival that is in the middle of a receive, as trySelect does", async () => {
    let wasBusy = false;
    await peers[0].atEachStep(async (pause) => {
      const [tx, rx] = bounded(4);
      for (const n of range(3)) tx.trySend(n);
      peers[0].hold({ rx: rx.clone() });
      pause(({ rx }) => rx.tryRecv());
      const start = performance.now();
      // One long pause is enough. Any other that holds the lock would take as long.
      peers[0].resume(wasBusy ? 0 : 60);
      expect(selectBlocking([rx], { timeout: 0 }).ok).to.be.true;
      wasBusy ||= performance.now() - start > 40;
      peers[0].finish();
      closeAll(tx, rx);
    });
    expect(wasBusy).to.be.true;
  });
});

describe("a select's disconnected result", () => {
  it("has a hidden cause only if the channel was cut off", async () => {
    const cause = new Error("cut");
    for (const armOf of [(tx) => tx.sending(1), (_, rx) => rx, (_, rx) => merge([rx])]) {
      const [tx, rx] = bounded(0);
      const selecting = select([armOf(tx, rx)]);
      tx.disconnect(cause);
      const got = await selecting;
      expect(got).to.deep.equal({ key: 0, ok: false, reason: "disconnected" });
      expect(got.cause).to.equal(cause);
    }
    const [tx, rx] = bounded(1);
    tx.close();
    expect(selectBlocking([rx])).not.to.have.property("cause");
  });
});
