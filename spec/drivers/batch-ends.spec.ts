import { expect } from "chai";
import { merge, select, sleepBlocking, unbounded } from "crosslane";
import { toReadable } from "crosslane/node";
import { closeAll, collect, failure, usePeers } from "../support/index.js";

describe("an async batch whose linger is over", () => {
  const peers = usePeers(1);
  const STALLS = {
    blocked: sleepBlocking,
    busy(ms) {
      for (const end = performance.now() + ms; performance.now() < end;);
    },
  };

  for (const [name, stall] of Object.entries(STALLS)) {
    it(`takes no more messages, though its thread was ${name}`, async () => {
      for (const isRemote of [false, true]) {
        for (const wrap of [(rx) => rx, (rx) => merge([rx])]) {
          const [tx, rx] = unbounded();
          const source = wrap(rx);
          peers[0].hold({ tx: tx.clone() });
          tx.trySend(1);
          const batch = source.recvMany(100, { linger: 2 });
          stall(15);
          if (isRemote) peers[0].call(({ tx }) => tx.trySend(2));
          else tx.trySend(2);
          sleepBlocking(1);
          expect([await batch, await source.recv()]).to.deep.equal([[1], 2]);
          closeAll(tx, source);
        }
      }
    });
  }
});

describe("the error of a message that could not be decoded in a batch", () => {
  async function afterBadBatch(sourceOf, linger = 0) {
    const [tx, rx] = unbounded();
    await tx.sendAll(["a", new Set(["poison"]), "b"]);
    tx.close();
    const source = sourceOf(rx);
    const { add } = Set.prototype;
    Set.prototype.add = function (value) {
      if (value === "poison") throw new RangeError("undecodable");
      return add.call(this, value);
    };
    try {
      expect(await source.recvMany(9, { linger })).to.deep.equal(["a"]);
    } finally {
      Set.prototype.add = add;
    }
    return source;
  }

  async function expectUndecodable(action) {
    const error = await failure(action);
    expect(`${error.message} ${error.cause?.message}`).to.include("undecodable");
  }

  const MOVES = {
    intoBlocking: (rx) => rx.intoBlocking().recv(),
    intoAsync: (rx) => rx.intoBlocking().intoAsync().recv(),
    merge: (rx) => merge([rx]).recv(),
    "add and remove": (rx) => select([null, merge([], { keepOpen: true }).add(rx).remove()]),
    intoStream: (rx) => collect(rx.intoStream()),
    toReadable: (rx) => collect(toReadable(rx)),
  };

  for (const [name, move] of Object.entries(MOVES)) {
    it(`is thrown after ${name}`, async () => {
      const rx = await afterBadBatch((rx) => rx);
      await expectUndecodable(() => move(rx));
    });
  }

  it("leaves a merge with its input", async () => {
    for (const linger of [0, Infinity]) {
      const merged = merge([], { keepOpen: true });
      let input;
      await afterBadBatch((rx) => ((input = merged.add(rx)), merged), linger);
      const rx = input.remove();
      await expectUndecodable(rx.recv());
      expect(await collect(rx)).to.deep.equal(["b"]);
    }
  });
});
