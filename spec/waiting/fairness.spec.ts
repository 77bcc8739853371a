// Nobody is passed over: no thread by another, and not the event loop by a busy loop.
import { expect } from "chai";
import { select, sleepBlocking, unbounded } from "crosslane";
import { channelOf, closeAll, collect, range, until, usePeers } from "../support/index.js";

const SHARE = 5;
/** A round lasts at least 1 ms, and a thread claims priority after 4 ms. The rest allows for claims that expire. */
const MOST_ROUNDS = 12 * SHARE;
const [RUNNING, ASLEEP, ENDED] = [0, 1, 2];

describe("a thread that waits", () => {
  const peers = usePeers(1);

  /** For the peer. It says in `state` when it sleeps, and takes `delay` ms to wake up. */
  function takeShare({ tx, rx }, { share, delay, state, states: [running, asleep, ended] }) {
    const { wait } = Atomics;
    const become = (value) => void (Atomics.store(state, 0, value), Atomics.notify(state, 0));
    Atomics.wait = (words, ...args) => {
      if (!words.buffer.growable) return wait(words, ...args);
      become(asleep);
      const result = wait(words, ...args);
      become(running);
      if (result === "ok") sleepBlocking(delay);
      return result;
    };
    try {
      for (let n = 0; n < share; n++) void (tx ? tx.send("peer") : rx.recv());
    } finally {
      Atomics.wait = wait;
      become(ended);
    }
  }

  /**
   * Repeats `step` until the peer has had its share, and counts the rounds. Each round waits until the peer is asleep
   * again, so that the count does not depend on how busy the machine is.
   */
  async function roundsUntilServed(peer, step, delay = 0) {
    const state = new Int32Array(new SharedArrayBuffer(4));
    peer.begin(takeShare, { share: SHARE, delay, state, states: [RUNNING, ASLEEP, ENDED] });
    const { notify } = Atomics;
    Atomics.notify = (...args) => (Atomics.compareExchange(state, 0, ASLEEP, RUNNING), notify(...args));
    try {
      let rounds = 0;
      for (; Atomics.load(state, 0) !== ENDED && rounds <= MOST_ROUNDS; rounds++) {
        await step();
        Atomics.wait(state, 0, RUNNING, 10_000);
        sleepBlocking(1);
      }
      return rounds;
    } finally {
      Atomics.notify = notify;
    }
  }

  for (const capacity of [0, 1, 8]) {
    it(`gets its share beside loops on the sender's own thread (capacity ${capacity})`, async () => {
      const [[peer], [tx, rx]] = [peers, channelOf(capacity)];
      peer.hold({ rx: rx.clone().intoBlocking() });
      const loops = range(3).map(() => collect(rx));
      const rounds = await roundsUntilServed(peer, () => tx.send(1));
      await tx.sendAll(range(100));
      tx.close();
      expect(rounds).to.be.at.most(MOST_ROUNDS);
      for (const got of await Promise.all(loops)) expect(got).to.not.be.empty;
      peer.finish();
      rx.close();
    });

    it(`gets its share beside senders on the receiver's own thread (capacity ${capacity})`, async () => {
      const [[peer], [tx, rx]] = [peers, channelOf(capacity)];
      const sendForEver = async () => {
        for (;;) await tx.send("own");
      };
      const loops = Promise.allSettled(range(3).map(sendForEver));
      await until(() => tx.waiterCount.senders === 3);
      peer.hold({ tx: tx.clone().intoBlocking() });
      const rounds = await roundsUntilServed(peer, () => rx.recv());
      rx.close();
      await loops;
      expect(rounds).to.be.at.most(MOST_ROUNDS);
      peer.finish();
      tx.close();
    });
  }

  it("gets its share, though a rival is always quicker", async () => {
    const [[peer], [tx, rx]] = [peers, channelOf(1).map((handle) => handle.intoBlocking())];
    peer.hold({ rx: rx.clone() });
    const sendAndTakeBack = () => {
      tx.send(1);
      try {
        rx.recvTimeout(20);
      } catch (error) {
        expect(error.name).to.equal("TimeoutError");
      }
    };
    // The peer is slow to wake, so it gets only what is left to it on purpose.
    const rounds = await roundsUntilServed(peer, sendAndTakeBack, 1);
    expect(rounds).to.be.at.most(MOST_ROUNDS);
    peer.finish();
    closeAll(tx, rx);
  });
});

describe("a busy async loop whose work turns slow", () => {
  const STEPS = {
    "for await": (_, rx) => {
      const loop = rx[Symbol.asyncIterator]();
      return () => loop.next();
    },
    recv: (_, rx) => () => rx.recv(),
    send: (tx) => () => tx.send(1),
    select: (_, rx) => () => select([rx]),
  };

  for (const [name, stepOf] of Object.entries(STEPS)) {
    it(`lets the event loop turn within 8 steps (${name})`, async () => {
      const [tx, rx] = unbounded();
      const step = stepOf(tx, rx);
      let [inARow, most] = [0, 0];
      let immediate = setImmediate(function turn() {
        inARow = 0;
        immediate = setImmediate(turn);
      });
      for (const cheap of [20_000, 5003, 5021]) {
        await tx.sendAll(range(cheap + 12));
        for (let n = 0; n < cheap; n++) await step();
        for (let n = 0; n < 12; n++) {
          await step();
          sleepBlocking(2);
          most = Math.max(most, ++inARow);
        }
        inARow = 0;
      }
      clearImmediate(immediate);
      closeAll(tx, rx);
      expect(most).to.be.at.most(8);
    });
  }
});
