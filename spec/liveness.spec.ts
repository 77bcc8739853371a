import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import { adopt, bounded, sleepBlocking, unbounded } from "crosslane";
import { CAPACITIES, channelOf, exitOf, inProcess, onThread, onWorker, range, until } from "./support/index.js";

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
  for (const local of [false, true]) {
    it(`keeps turning under an always-ready ${local ? "local" : "shared"} channel`, async () => {
      const [tx, rx] = unbounded({ local });
      let ticks = 0;
      const interval = setInterval(() => ticks++, 1);
      const runUntilTicked = async (step) => {
        const start = performance.now();
        for (ticks = 0; ticks < 10; await step()) expect(performance.now() - start).to.be.below(20_000);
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
      }
    });
  }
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
      const greedy = onThread((rx) => [...rx].length, rx.clone().intoBlocking());
      const sender = onThread(
        (tx) =>
          failure(() => {
            for (;;) tx.send(1);
          }),
        tx.intoBlocking(),
      );
      const takeSome = async (rx) => {
        for (let n = 0; n < 20; n++) await rx.recv();
      };
      const modest = range(4).map((n) => onThread(takeSome, n % 2 ? rx.clone() : rx.clone().intoBlocking()));
      await Promise.all(modest.map((thread) => thread.join()));
      expect(rx.receiverCount).to.equal(2);
      rx.disconnect();
      await Promise.all([greedy.join(), sender.join()]);
    });

    it(`are each served as senders (capacity ${capacity})`, async () => {
      const [tx, rx] = channelOf(capacity);
      const receiver = onThread((rx) => {
        let sum = 0;
        for (const n of rx) sum += n;
        return sum;
      }, rx.intoBlocking());
      const greedy = onThread(
        (tx) =>
          failure(() => {
            for (;;) tx.send(0);
          }),
        tx.clone().intoBlocking(),
      );
      const sendSome = async (tx) => {
        for (let n = 0; n < 20; n++) await tx.send(1);
      };
      const modest = range(4).map((n) => onThread(sendSome, n % 2 ? tx.clone() : tx.clone().intoBlocking()));
      await Promise.all(modest.map((thread) => thread.join()));
      tx.disconnect();
      expect(await receiver.join()).to.equal(80);
      await greedy.join();
    });
  }
});

describe("sleepBlocking", () => {
  it("sleeps for at least its time", () => {
    const start = performance.now();
    sleepBlocking(5.5);
    expect(performance.now() - start).to.be.at.least(5.5);
  });
});
