import { install } from "@sinonjs/fake-timers";
import { expect } from "chai";
import { bounded, broadcast, merge, oneshot, unbounded } from "crosslane";
import {
  CAPACITIES,
  FLAVOURS,
  MODES,
  channelOf,
  closeAll,
  collect,
  drained,
  exposed,
  failure,
  inMode,
  nextTurn,
  onThread,
  range,
  tracked,
  usePeers,
} from "../support/index.js";

const FOR_EVER = { linger: Infinity };

describe("a batch that lingers", () => {
  for (const { capacity, local, name } of FLAVOURS) {
    it(`waits until it is full, ahead of later receives (${name})`, async () => {
      const [tx, rx] = channelOf(capacity, { local });
      const pending = [rx.recvMany(3, FOR_EVER), rx.recv(), rx.recvMany(2, FOR_EVER)];
      for (const value of [1, "two", 3, 4, 5, 6]) await tx.send(value);
      expect(await Promise.all(pending)).to.deep.equal([[1, "two", 3], 4, [5, 6]]);
    });

    const ENDINGS = {
      "an abort": ({ controller }) => controller.abort(),
      "a timer": ({ timer }) => timer.resolve(),
      "a timer's rejection": ({ timer }) => timer.reject(new Error()),
      "a disconnection": ({ tx }) => tx.close(),
      "a cut-off": ({ tx }) => tx.disconnect("why"),
      "close()": ({ rx }) => rx.close(),
    };

    it(`returns what it has, however it is ended, and otherwise fails as recv does (${name})`, async () => {
      for (const [ending, end] of Object.entries(ENDINGS)) {
        for (const count of [0, 2]) {
          const [[tx, rx], controller, timer] = [channelOf(capacity, { local }), new AbortController(), {}];
          const promise = new Promise((resolve, reject) => Object.assign(timer, { resolve, reject }));
          const batch = tracked(rx.recvMany(5, { ...FOR_EVER, signal: controller.signal, timer: promise }));
          await tx.sendAll(range(count));
          end({ tx, rx, controller, timer });
          const { value, error } = await batch.settled;
          expect([value, error instanceof Error], ending).to.deep.equal(count ? [[0, 1], false] : [undefined, true]);
          closeAll(tx, rx);
        }
      }
    });
  }

  for (const mode of MODES) {
    it(`ends when its time or the timeout is up (${mode})`, async () => {
      const [tx, first] = unbounded();
      const rx = inMode(mode, first);
      for (const wait of [{ linger: 5 }, { ...FOR_EVER, timeout: 5 }]) {
        await tx.sendAll([1, 2]);
        const start = performance.now();
        expect(await rx.recvMany(3, wait)).to.deep.equal([1, 2]);
        expect(performance.now() - start).to.be.at.least(5);
      }
      await tx.send(3);
      expect(await rx.recvMany(3, { ...FOR_EVER, timeout: 0 })).to.deep.equal([3]);
      expect((await failure(() => rx.recvMany(3, { linger: 1, timeout: 3 }))).name).to.equal("TimeoutError");
      closeAll(tx, rx);
    });

    it(`refuses a bad max or linger, and takes nothing (${mode})`, async () => {
      const [tx, first] = unbounded();
      const rx = inMode(mode, first);
      await tx.send(1);
      for (const method of ["recvMany", "batches"]) {
        for (const linger of [-1, NaN, "5", null, 5n]) {
          const error = await failure(() => rx[method](2, { linger }));
          expect(error).to.be.instanceOf(typeof linger === "number" ? RangeError : TypeError);
          expect(error.message).to.match(/^linger must be/);
        }
        expect((await failure(() => rx[method](0))).message).to.match(/^max must be/);
      }
      expect(rx.length).to.equal(1);
    });

    for (const capacity of CAPACITIES) {
      it(`fills from another thread, and reports its death after the last batch (${mode}, ${capacity})`, async () => {
        const [tx, rx] = channelOf(capacity);
        const send = (tx) => (tx.sendAll(range(1003)), process.exit(1));
        const joined = failure(onThread(send, tx.intoBlocking()).join());
        const { values, error } = await drained(inMode(mode, rx).batches(10, FOR_EVER));
        expect(values.map(({ length }) => length)).to.deep.equal([...Array(100).fill(10), 3]);
        expect(values.flat()).to.deep.equal(range(1003));
        expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
        await joined;
      });
    }

    it(`gathers from every input of a merge (${mode})`, async () => {
      const pairs = [exposed(bounded(0)), bounded(1), unbounded(), oneshot(), oneshot()];
      const merged = merge(pairs.map(([, rx]) => inMode(mode, rx)));
      pairs[3][0].send("early");
      const sending = pairs.slice(0, 3).map(([tx], n) => tx.send(n).then(() => tx.close()));
      pairs[4][0].send("late");
      expect(await merged.recvMany(5, FOR_EVER)).to.have.members([0, 1, 2, "early", "late"]);
      await Promise.all(sending);
      expect(await collect(merged.batches(5, FOR_EVER))).to.be.empty;
    });

    it(`ends with the last oneshot (${mode})`, async () => {
      const pairs = range(3).map(() => oneshot());
      pairs.forEach(([tx], n) => tx.send(n));
      const [alone, ...rest] = pairs.map(([, rx]) => inMode(mode, rx));
      expect(await alone.recvMany(5, FOR_EVER)).to.deep.equal([0]);
      expect(await merge(rest).recvMany(5, FOR_EVER)).to.deep.equal([1, 2]);
    });

    it(`works on a subscriber, and leaves the rest after a break (${mode})`, async () => {
      const tx = broadcast(8);
      const rx = inMode(mode, tx.subscribe());
      await tx.sendAll(range(5));
      for await (const batch of rx.batches(2, FOR_EVER)) if (batch.includes(1)) break;
      tx.close();
      expect(await collect(rx.batches(2, FOR_EVER))).to.deep.equal([[2, 3], [4]]);
    });
  }

  it("does not wake for each message of a large batch, and still ends when it is full or disconnected", async () => {
    const [tx, rx] = bounded(10_000);
    const trickle = (tx) => {
      const { notify } = Atomics;
      let wakeUps = 0;
      Atomics.notify = (...args) => (wakeUps++, notify(...args));
      for (let n = 0; n < 390; n++) void (tx.send(n), sleepBlocking(0.1));
      return wakeUps;
    };
    const thread = onThread(trickle, tx.intoBlocking());
    expect([...rx.intoBlocking().batches(200, FOR_EVER)]).to.deep.equal([range(200), range(390).slice(200)]);
    expect(await thread.join()).to.be.below(100);
  });

  it("ends with a oneshot's value that it had to wait for", async () => {
    const [tx, rx] = oneshot();
    const batch = rx.recvMany(5, FOR_EVER);
    tx.send(1);
    expect(await batch).to.deep.equal([1]);
  });

  it("is yielded before its loop ends by an abort or by return()", async () => {
    const [[tx, rx], controller] = [unbounded(), new AbortController()];
    const aborted = drained(rx.batches(5, { ...FOR_EVER, signal: controller.signal }));
    await tx.send(1);
    controller.abort("stop");
    expect(await aborted).to.deep.equal({ values: [[1]], error: "stop" });
    const loop = rx.batches(5, FOR_EVER);
    const next = loop.next();
    await tx.send(2);
    await loop.return();
    expect([(await next).value, (await loop.next()).done]).to.deep.equal([[2], true]);
  });

  it("follows fake timers, from its first message", async () => {
    const clock = install({ toFake: ["setTimeout", "clearTimeout", "Date", "performance"], now: Date.now() });
    try {
      const [tx, rx] = unbounded();
      const batch = tracked(rx.recvMany(5, { linger: 60_000 }));
      clock.tick(100_000);
      for (const value of [1, 2]) {
        tx.trySend(value);
        clock.tick(29_999);
      }
      await nextTurn();
      expect(batch.isSettled).to.be.false;
      clock.tick(3);
      expect((await batch.settled).value).to.deep.equal([1, 2]);
      await tx.sendAll([3]);
      await Promise.all([rx.recvMany(2, { linger: 60_000 }), tx.send(4)]);
      expect(clock.countTimers()).to.equal(0);
    } finally {
      clock.uninstall();
    }
  });

  describe("beside a thread that is paused at any step", () => {
    const peers = usePeers(1);

    for (const capacity of [0, 2]) {
      it(`gets a message if, and only if, it is not left for the next receive (capacity ${capacity})`, () =>
        peers[0].atEachStep(async (pause) => {
          const [[tx, rx], controller] = [channelOf(capacity), new AbortController()];
          peers[0].hold({ tx: tx.clone() });
          const batch = rx.recvMany(5, { ...FOR_EVER, signal: controller.signal });
          await tx.send("first");
          pause(({ tx }) => tx.trySend("second").ok);
          controller.abort();
          const expected = peers[0].finish() ? ["first", "second"] : ["first"];
          expect([...(await batch), ...rx.tryIter()]).to.deep.equal(expected);
          closeAll(tx, rx);
        }));
    }
  });
});
