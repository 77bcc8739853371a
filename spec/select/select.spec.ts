import { expect } from "chai";
import { TimeoutError, after, bounded, select, selectBlocking, trySelect, unbounded } from "crosslane";
import {
  CAPACITIES,
  FLAVOURS,
  MODES,
  channelOf,
  codeOf,
  collect,
  failure,
  inProcess,
  onThread,
  range,
  until,
} from "../support/index.js";

for (const { capacity, local, name } of FLAVOURS) {
  describe(`select (${name})`, () => {
    let txA, a, txB, b;
    beforeEach(() => ([txA, a, txB, b] = [...channelOf(capacity, { local }), ...channelOf(capacity, { local })]));

    it("takes from one arm only, and leaves the other's wake-up to the next receiver", async () => {
      const [selecting, next] = [select({ a, b, off: null }), b.recv()];
      await Promise.all([txA.send("A"), txB.send("B")]);
      expect([await selecting, await next]).to.deep.equal([{ key: "a", ok: true, value: "A" }, "B"]);
    });

    it("sends on one arm only", async () => {
      const receives = [a.recv(), b.recv()];
      const { key } = await select([txA.sending("won"), txB.sending("won")]);
      await [txB, txA][key].send("lost");
      expect(await Promise.all(receives)).to.deep.equal(key === 0 ? ["won", "lost"] : ["lost", "won"]);
    });

    it("takes one message when a channel is in two arms", async () => {
      const selecting = select([a, a, a.clone()]);
      const sending = txA.sendAll([1, 2]);
      expect([(await selecting).value, await a.recv()]).to.deep.equal([1, 2]);
      await sending;
    });

    it("reports a disconnected arm", async () => {
      const selecting = select({ a, b });
      txB.close();
      expect(await selecting).to.deep.equal({ key: "b", ok: false, reason: "disconnected" });
      a.close();
      expect(trySelect([txA.sending(1)])).to.deep.equal({ key: 0, ok: false, reason: "disconnected" });
    });

    it("leaves no waiter when it is cancelled", async () => {
      const controller = new AbortController();
      const aborted = failure(select([a, b], { signal: controller.signal }));
      controller.abort("stop");
      expect(await aborted).to.equal("stop");
      expect(await failure(select([a, b, null], { timeout: 1 }))).to.be.instanceOf(TimeoutError);
      expect([trySelect([a, b]), a.waiterCount.receivers, b.waiterCount.receivers]).to.deep.equal([undefined, 0, 0]);
    });

    if (capacity === 0) {
      it("never pairs with itself, but does with another select", async () => {
        const both = () => select([txA.sending("x"), a], { timeout: 10_000 });
        expect(await codeOf(select([txA.sending("x"), a], { timeout: 5 }))).to.equal("ERR_CHANNEL_TIMEOUT");
        const results = await Promise.all([both(), both()]);
        expect(results.map(({ key }) => key)).to.have.members([0, 1]);
      });
    }
  });
}

describe("select", () => {
  it("splits 100,000 choices between two ready channels about evenly, and loses nothing", () => {
    const [[txA, a], [txB, b]] = [unbounded(), unbounded()];
    const taken = [0, 0];
    for (const tx of [txA, txB]) tx.intoBlocking().sendAll(range(100_000));
    for (let n = 0; n < 100_000; n++) {
      const { key, value } = selectBlocking([a, b]);
      if (value !== taken[key]++) expect.fail(`Arm ${key} skipped to ${value}`);
    }
    expect(taken[0]).to.be.within(48_000, 52_000);
    expect(a.length + b.length).to.equal(100_000);
  });

  it("prefers earlier arms when biased", async () => {
    const [[txA, a], [txB, b]] = [unbounded(), unbounded()];
    await Promise.all([txA.sendAll(range(20)), txB.sendAll(range(20))]);
    const keys = range(40).map(() => trySelect({ a, b }, { biased: true }).key);
    expect(keys.join("")).to.equal("a".repeat(20) + "b".repeat(20));
  });

  it("refuses an empty or malformed list of arms, before any arm happens", async () => {
    const [tx, rx] = bounded(1);
    for (const arms of [[], {}, undefined, rx, [tx], [undefined], [tx.sending(1), Promise.resolve()]]) {
      expect(await failure(select(arms))).to.be.instanceOf(TypeError);
      expect(() => trySelect(arms)).to.throw(TypeError, /select/);
    }
    expect(rx.isEmpty).to.be.true;
  });

  it("does not grow with an arm that is never ready", async () => {
    const [growth, waiters] = await inProcess(async () => {
      const selectOften = async (times, [tx, busy], quiet) => {
        for (let n = 0; n < times; n++) {
          const selecting = select([busy, quiet]);
          tx.trySend(n);
          await selecting;
        }
      };
      // Compiled code takes most of a megabyte of heap, so it is made first, on other channels.
      const others = [bounded(1), bounded(0)];
      await selectOften(10_000, others[0], others[1][1]);
      closeAll(others);
      const [pair, [quietTx, quiet]] = [bounded(1), bounded(0)];
      const growth = await heapGrowth(() => selectOften(50_000, pair, quiet));
      return [growth + bytesInUse(), quietTx.waiterCount.receivers];
    });
    expect(growth).to.be.below(1_000_000);
    expect(waiters).to.equal(0);
  });

  it("parks when it blocks, and does not poll", async () => {
    const sleeps = await inProcess(() => {
      const channels = [bounded(0), bounded(1), unbounded()];
      const { wait } = Atomics;
      let sleeps = 0;
      Atomics.wait = (...args) => (args[3] > 0 && sleeps++, wait(...args));
      selectBlocking([...channels.map(([, rx]) => rx), after(200)]);
      return sleeps;
    });
    expect(sleeps).to.be.within(1, 4);
  });

  for (const mode of MODES) {
    it(`gathers from threads over every capacity (${mode})`, async () => {
      const channels = CAPACITIES.map((capacity) => channelOf(capacity));
      const senders = channels.map(([tx]) => onThread((tx) => tx.sendAll(range(500)), tx.intoBlocking()));
      const arms = channels.map(([, rx]) => rx);
      const lists = arms.map(() => []);
      while (arms.some(Boolean)) {
        const got = await (mode === "async" ? select : selectBlocking)(arms);
        if (got.ok) lists[got.key].push(got.value);
        else arms[got.key] = null;
      }
      expect(lists).to.deep.equal(lists.map(() => range(500)));
      await Promise.all(senders.map((thread) => thread.join()));
    });
  }

  it("pairs off an even number of threads that each select between send and receive", async () => {
    const [tx, rx] = bounded(0);
    const [[goTx, go], [doneTx, done]] = [unbounded(), unbounded()];
    const pairOff = async ({ tx, rx, go, done, id }) => {
      while ((await select([go])).ok) {
        const got = await (id % 2 ? select : selectBlocking)({ sent: tx.sending(id), received: rx });
        await done.send({ id, ...got });
      }
    };
    const clones = () => ({ tx: tx.clone(), rx: rx.clone(), go: go.clone(), done: doneTx.clone() });
    const threads = range(6).map((id) => onThread(pairOff, { ...clones(), id }));
    await until(() => go.waiterCount.receivers === 6);
    for (let round = 0; round < 100; round++) {
      await goTx.sendAll(range(6));
      const results = await Promise.all(range(6).map(() => done.recv()));
      const received = results.filter(({ key }) => key === "received");
      expect(received.map(({ value }) => value)).to.have.members(
        results.filter(({ key }) => key === "sent").map(({ id }) => id),
      );
      expect(received.filter(({ id, value }) => id === value)).to.be.empty;
    }
    goTx.close();
    await Promise.all(threads.map((thread) => thread.join()));
  });
});

describe("programs from other languages", () => {
  const stage = (rx, step) => {
    const [tx, out] = bounded(0);
    (async () => {
      for await (const n of rx) await step(n, tx);
      tx.close();
    })();
    return out;
  };
  const numbers = (list) => {
    const [tx, rx] = bounded(0);
    tx.sendAll(list);
    tx.close();
    return rx;
  };

  it("sieve primes", async () => {
    const primes = [];
    for (let rx = numbers(range(100).slice(2)), got; (got = await select([rx])).ok;) {
      const prime = got.value;
      primes.push(prime);
      rx = stage(rx, (n, tx) => n % prime && tx.send(n));
    }
    expect([primes.length, primes.at(-1)]).to.deep.equal([25, 97]);
  });

  it("chain 100 stages", async () => {
    const last = range(100).reduce((rx) => stage(rx, (n, tx) => tx.send(n + 1)), numbers(range(50)));
    expect(await collect(last)).to.deep.equal(range(150).slice(100));
  });
});
