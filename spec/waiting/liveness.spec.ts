import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import { adopt, bounded, sleepBlocking, unbounded } from "crosslane";
import { CAPACITIES, channelOf, exitOf, inProcess, onThread, onWorker, range, until } from "../support/index.js";

describe("a thread's lifetime", () => {
  it("lasts while a receive is its only activity, and no longer", async () => {
    const [tx, rx] = bounded(1);
    const worker = onWorker((token) => {
      const rx = adopt(token);
      Promise.all([import("node:worker_threads"), rx.recv()]).then(([{ parentPort }, got]) =>
        parentPort.postMessage(got),
      );
    }, rx.transfer());
    const [message, exit] = [once(worker, "message"), exitOf(worker)];
    await until(() => tx.waiterCount.receivers === 1);
    await delay(100); // The time in which an idle thread would have ended is what this tests.
    await tx.send("late");
    expect([await message, await exit]).to.deep.equal([["late"], 0]);
  });

  it("is not extended by a handle that is unref'd, or by a finished timeout", async () => {
    const result = await inProcess(async () => {
      const [tx, rx] = (globalThis.kept = bounded(1));
      const receive = rx.recvTimeout(1e9);
      await tx.send("ended");
      rx.unref().recvTimeout(1e9);
      return receive;
    });
    expect(result).to.equal("ended");
  });
});

describe("the event loop", () => {
  /** The library reads the clock only every few steps, and may need two readings to see that a turn is due. */
  const UNTIMED_STEPS = 16;

  for (const local of [false, true]) {
    it(`keeps turning under an always-ready ${local ? "local" : "shared"} channel`, async () => {
      const [tx, rx] = unbounded({ local });
      let [ticks, times] = [0, []];
      const interval = setInterval(() => ticks++, 1);
      let immediate = setImmediate(function turn() {
        times = [];
        immediate = setImmediate(turn);
      });
      // It counts the steps that run after a turn is overdue, which no pause of the machine can add to.
      const runUntilTicked = async (step) => {
        let late = 0;
        for (ticks = 0; ticks < 10; await step()) {
          const now = performance.now();
          late = times.push(now) > UNTIMED_STEPS && now - times[UNTIMED_STEPS] > 2 ? late + 1 : 0;
          if (late > UNTIMED_STEPS) expect.fail(`The event loop was starved by ${step}`);
        }
      };
      const loop = rx[Symbol.asyncIterator]();
      try {
        await runUntilTicked(() => tx.trySend(1) && rx.recv());
        await runUntilTicked(() => tx.trySend(1) && loop.next());
        await runUntilTicked(() => rx.tryRecv() && tx.send(1));
        await runUntilTicked(() => rx.recvTimeout(0).catch(() => {}));
        await runUntilTicked(() => Promise.all([rx.recv(), tx.send(1)]));
      } finally {
        clearInterval(interval);
        clearImmediate(immediate);
      }
    });
  }

  it("turns soon after a slow step in the burst that follows a wake-up", async () => {
    const lateSteps = await inProcess(async () => {
      const [tx, rx] = unbounded();
      const counts = [];
      for (let round = 0; round < 5; round++) {
        const sender = onThread((tx) => tx.send(0), tx.clone());
        await rx.recv();
        const turn = tracked(nextTurn());
        for (let n = 0; n < 20; n++) await (tx.trySend(n) && rx.recv());
        sleepBlocking(3);
        let count = 0;
        for (; !turn.isSettled; count++) await (tx.trySend(count) && rx.recv());
        counts.push(count);
        await sender.join();
      }
      return counts;
    });
    expect(Math.max(...lateSteps)).to.be.at.most(UNTIMED_STEPS);
  });
});

describe("promises of one thread", () => {
  it("settle in call order, whether or not they had to wait", async () => {
    const [tx, rx] = unbounded();
    for (let round = 0; round < 20_000; round++) {
      const order = [];
      tx.trySend(1);
      const receives = [rx.recv(), rx.recv()].map((receive) => receive.then((n) => order.push(n)));
      tx.trySend(2);
      await Promise.all(receives);
      if (order[0] !== 1) expect.fail(`Round ${round} was out of order`);
    }
  });
});

describe("many threads on one busy channel", () => {
  for (const capacity of CAPACITIES.slice(0, 2)) {
    it(`are each served as receivers (capacity ${capacity})`, async () => {
      const [tx, rx] = channelOf(capacity);
      const greedy = onThread((rx) => [...rx], rx.clone().intoBlocking());
      const countUp = async (tx) => {
        const { value } = await failure(() => {
          for (let n = 0; ; n++) tx.send(n);
        });
        return value;
      };
      const sender = onThread(countUp, tx.intoBlocking());
      const takeSome = async (rx) => {
        const got = [];
        while (got.length < 20) got.push(await rx.recv());
        return got;
      };
      const modest = range(4).map((n) => onThread(takeSome, n % 2 ? rx.clone() : rx.clone().intoBlocking()));
      const shares = await Promise.all(modest.map((thread) => thread.join()));
      expect(rx.receiverCount).to.equal(2);
      rx.disconnect();
      shares.push(await greedy.join());
      for (const share of shares) expect(share.every((n, index) => index === 0 || n > share[index - 1])).to.be.true;
      const all = Float64Array.from(shares.flat()).sort();
      expect([all.length, all.every((n, index) => n === index)]).to.deep.equal([await sender.join(), true]);
    });

    it(`are each served as senders (capacity ${capacity})`, async () => {
      const [tx, rx] = channelOf(capacity);
      const receiver = onThread((rx) => {
        const got = [];
        for (const n of rx) if (n > 0) got.push(n);
        return got;
      }, rx.intoBlocking());
      const greedy = onThread(
        (tx) =>
          failure(() => {
            for (;;) tx.send(0);
          }),
        tx.clone().intoBlocking(),
      );
      const sendSome = async ({ tx, values }) => {
        for (const value of values) await tx.send(value);
      };
      const lists = range(4).map((n) => range(20).map((index) => 1 + 20 * n + index));
      const modest = lists.map((values, n) =>
        onThread(sendSome, { tx: n % 2 ? tx.clone() : tx.clone().intoBlocking(), values }),
      );
      await Promise.all(modest.map((thread) => thread.join()));
      tx.disconnect();
      const got = await receiver.join();
      expect(lists.map((values) => got.filter((n) => values.includes(n)))).to.deep.equal(lists);
      await greedy.join();
    });
  }
});

describe("a thread that seldom waits", () => {
  it("never spins, even when it has just woken its peer", async () => {
    const [[ask, asked], [answer, answered]] = [bounded(1), bounded(1)].map((pair) =>
      pair.map((handle) => handle.intoBlocking()),
    );
    const echo = onThread(({ asked, answer }) => answer.sendAll(asked), { asked, answer });
    // A spin that fails reads the peer's word some 30 times in a row. Nothing else reads one word that often.
    const longestRunOfReads = ({ ask, answered }) => {
      const { load } = Atomics;
      let [last, inARow, most] = [-1, 0, 0];
      Atomics.load = (words, index) => {
        most = Math.max(most, (inARow = index === last ? inARow + 1 : 1));
        return load(words, (last = index));
      };
      for (let n = 0; n < 100; n++, last = -1) {
        ask.send(n);
        answered.recv();
        sleepBlocking(1);
      }
      return most;
    };
    expect(await onThread(longestRunOfReads, { ask, answered }).join()).to.be.below(10);
    await echo.join();
  });
});

describe("sleepBlocking", () => {
  it("sleeps for at least its time", () => {
    const start = performance.now();
    sleepBlocking(5.5);
    expect(performance.now() - start).to.be.at.least(5.5);
  });
});
