// What many handles, and very many messages, cost a broadcast.
import { expect } from "chai";
import { broadcast, watch } from "crosslane";
import { sideAddress } from "../../build/protocols/header.js";
import { callsOf, closeAll, range } from "../support/index.js";

describe("a broadcast with many handles", () => {
  for (const lag of ["wait", "skip"]) {
    it(`sends with few atomic reads beside 1,000 idle senders, with lag "${lag}"`, () => {
      const tx = broadcast(4, { lag });
      const rx = tx.subscribe();
      const clones = range(1000).map(() => tx.clone());
      const exchange = () => {
        for (const value of range(200)) {
          tx.trySend(new Uint8Array(1000).fill(value));
          expect(rx.tryRecv().value[0]).to.equal(value);
        }
      };
      expect(callsOf(Atomics, "load", exchange) / 200).to.be.below(200);
      closeAll(tx, rx, clones);
    });
  }

  for (const order of ["oldest", "newest"]) {
    const subscribersOf = (tx) => {
      const subscribers = range(1000).map((value) => {
        const rx = tx.subscribe();
        tx.trySend(value);
        return rx;
      });
      return order === "oldest" ? subscribers : subscribers.reverse();
    };

    it(`closes 1,000 subscribers at different positions with few atomic reads, ${order} first`, () => {
      const tx = broadcast(10_000);
      const subscribers = subscribersOf(tx);
      expect(callsOf(Atomics, "load", () => closeAll(subscribers)) / 1000).to.be.below(300);
      expect(tx.length).to.equal(0);
      tx.close();
    });

    it(`closes 1,000 local subscribers without visiting their messages, ${order} first`, () => {
      const tx = broadcast(10_000, { local: true });
      const subscribers = subscribersOf(tx);
      expect(callsOf(Map.prototype, "get", () => closeAll(subscribers)) / 1000).to.be.below(10);
      expect(tx.length).to.equal(0);
      tx.close();
    });
  }
});

describe("a broadcast whose counts have wrapped", () => {
  // From lib/protocols/header.ts.
  const [SEND, RECV] = [0, 1];
  const [COMMIT, SEEN, EPOCH] = [0, 3, 5];
  const COUNT_SHIFT = 3;

  /** Changes the header as if `count` more messages had been sent and trimmed. */
  function age(tx, count) {
    const { buffer, unit } = tx.share();
    const words = new Int32Array(buffer);
    for (const side of [SEND, RECV]) {
      words[sideAddress(unit, side) + COMMIT] += count << COUNT_SHIFT;
      words[sideAddress(unit, side) + SEEN] += count << COUNT_SHIFT;
    }
    words[sideAddress(unit, SEND) + EPOCH] += count / 2 ** 20;
  }

  it("keeps the newest messages for a subscriber that is 2^29 behind", () => {
    const tx = broadcast(1000, { lag: "skip" });
    const idle = tx.subscribe();
    const other = tx.subscribe();
    for (const value of range(900)) tx.trySend(value);
    // The idle subscriber's count will say that it has read all of these, but they stand for later messages.
    expect([...idle.tryIter()]).to.have.length(900);
    age(tx, 2 ** 29);
    other.close();
    for (const value of range(100)) tx.trySend(900 + value);
    expect([...idle.tryIter()]).to.deep.equal(range(1000));
    closeAll(tx, idle);
  });

  it("shows each value of a watch after 2^44 sends", () => {
    const latest = watch(0);
    age(latest, 2 ** 44);
    for (const value of range(100)) {
      latest.trySend(value);
      expect(latest.current).to.equal(value);
    }
    latest.close();
  });
});
