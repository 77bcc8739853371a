import { expect } from "chai";
import { WaitGroup, adopt, bounded, broadcast, merge, oneshot, select, unbounded } from "crosslane";
import { channelOf, collect, collectGarbage, inProcess, range, tracked, until, usePeers } from "../support/index.js";

const untilCollected = (condition) => until(() => (globalThis.gc(), condition()));

describe("garbage collection", () => {
  for (const local of [false, true]) {
    it(`closes a dropped handle of a ${local ? "local" : "shared"} channel`, async () => {
      const rx = bounded(1, { local })[1];
      await untilCollected(() => rx.isDisconnected);
      expect(rx.senderCount).to.equal(0);
    });
  }

  it("waits for the handle's pending operations", async () => {
    const [send, rx] = (([tx, rx]) => [tx.send("pending"), rx])(bounded(0));
    const [tx, receive] = (([tx, rx]) => [tx, rx.recv()])(bounded(0));
    await collectGarbage();
    expect([rx.isDisconnected, tx.isDisconnected]).to.deep.equal([false, false]);
    await tx.send(await rx.recv());
    expect([await send, await receive]).to.deep.equal([undefined, "pending"]);
    await untilCollected(() => rx.isDisconnected && tx.isDisconnected);
  });

  it("leaves a handle alone while a loop, stream or merge has it", async () => {
    for (const wrap of [(rx) => rx, (rx) => rx.intoStream(), (rx) => merge([rx])]) {
      const [tx, loop] = (([tx, rx]) => [tx, wrap(rx)[Symbol.asyncIterator]()])(bounded(1));
      await collectGarbage();
      await tx.send(1);
      expect((await loop.next()).value).to.equal(1);
    }
  });

  it("never closes a shared handle", async () => {
    const [token, rx] = (([tx, rx]) => [tx.share(), rx])(bounded(1));
    await collectGarbage();
    await adopt(token).send(1);
    expect(await rx.recv()).to.equal(1);
  });

  it("stops a dropped subscriber from holding a broadcast up", async () => {
    const tx = broadcast(1);
    tx.subscribe();
    expect([tx.trySend(1).ok, tx.trySend(2).ok]).to.deep.equal([true, false]);
    const send = tracked(tx.send(2));
    await untilCollected(() => send.isSettled);
  });

  it("closes a dropped guard", async () => {
    const group = new WaitGroup();
    group.add();
    expect(group.pending).to.equal(1);
    await untilCollected(() => group.pending === 0);
  });
});

describe("a handle that is dropped under a pending operation", () => {
  const peers = usePeers(1);
  const VALUES = [1, "two", { three: "3".repeat(1000) }, 4];

  /** Each gives a promise of the messages that it received. */
  const RECEIVES = {
    recv: (rx) => rx.recv().then((value) => [value]),
    recvTimeout: (rx) => rx.recvTimeout(30_000).then((value) => [value]),
    recvMany: (rx) => rx.recvMany(10),
    select: (rx) => select([rx]).then(({ value }) => [value]),
    loop: (rx) => collect(rx),
    stream: (rx) => collect(rx.intoStream()),
    "merged recvMany": (rx) => merge([rx]).recvMany(10),
    "merged select": (rx) => select([merge([rx])]).then(({ value }) => [value]),
  };
  const takesAll = (name) => /Many|loop|stream/.test(name);

  /** Each sends a first part of the values. */
  const SENDS = {
    send: (tx) => tx.send(VALUES[0]),
    select: (tx) => select([tx.sending(VALUES[0])]),
    sendAll: (tx) => tx.sendAll(VALUES),
    "sendAll of a stream": (tx) => tx.sendAll(ReadableStream.from(VALUES)),
  };

  /** Starts every operation on a channel of its own, keeps only the other end, and collects the rest. */
  async function abandon(operations, side, make) {
    const channels = Object.keys(operations).map(() => make());
    // Only a handle that has lived for a few turns is left to the collector.
    await collectGarbage();
    const started = Object.entries(operations).map(([name, start]) => {
      const ends = channels.pop();
      return { name, pending: start(ends[side]), other: ends[1 - side] };
    });
    await collectGarbage();
    for (const { name, other } of started) expect(other.isDisconnected, name).to.be.false;
    return started;
  }

  const untilAllGone = (started) => untilCollected(() => started.every(({ other }) => other.isDisconnected));

  for (const setting of ["local", "shared", "shared with another thread"]) {
    const local = setting === "local";

    it(`lasts until a receive has all its messages (${setting})`, async () => {
      const started = await abandon(RECEIVES, 1, () => unbounded({ local }));
      for (const { name, pending, other } of started) {
        const values = takesAll(name) ? VALUES : VALUES.slice(0, 1);
        if (setting.endsWith("thread")) {
          peers[0].hold({ tx: other.clone().intoBlocking() });
          peers[0].call(({ tx }, values) => (tx.sendAll(values), tx.disconnect()), values);
        } else {
          for (const value of values) other.trySend(value);
          other.disconnect();
        }
        const got = await pending;
        // A batch that waits is served with the first message of its own thread.
        const least = name.endsWith("Many") && !setting.endsWith("thread") ? got.length : values.length;
        expect(got, name).to.deep.equal(values.slice(0, Math.max(least, 1)));
      }
      await untilCollected(() => started.every(({ other }) => other.receiverCount === 0));
    });

    if (setting.endsWith("thread")) continue;

    for (const capacity of [0, 1]) {
      it(`lasts until a send has gone through (${setting}, capacity ${capacity})`, async () => {
        const started = await abandon(SENDS, 0, () => {
          const [tx, rx] = channelOf(capacity, { local });
          tx.trySend("filler");
          return [tx, rx];
        });
        for (const { name, pending, other } of started) {
          if (capacity > 0) await other.recv();
          for (const value of name.includes("All") ? VALUES : [1])
            expect(await other.recv(), name).to.deep.equal(value);
          await pending;
        }
        await untilAllGone(started);
      });
    }
  }

  it("lasts until a subscriber has its messages", async () => {
    const started = await abandon(RECEIVES, 1, () => ((tx) => [tx, tx.subscribe()])(broadcast(4)));
    for (const { name, pending, other } of started) {
      other.trySend(VALUES[2]);
      other.disconnect();
      expect(await pending, name).to.deep.equal([VALUES[2]]);
    }
    await untilCollected(() => started.every(({ other }) => other.receiverCount === 0));
  });

  it("lasts while it waits for the disconnection", async () => {
    for (const side of [0, 1]) {
      for (const make of [() => bounded(1), ...(side === 0 ? [oneshot] : [])]) {
        const [{ pending, other }] = await abandon({ disconnected: (end) => end.disconnected() }, side, make);
        other.close();
        await pending;
      }
    }
  });

  it("shares a batch with a rival thread, each message once", async () => {
    const COUNT = 200_000;
    const [peer] = peers;
    const channels = [unbounded()];
    await collectGarbage();
    const pending = (([tx, rx]) => {
      peer.hold({ tx: tx.intoBlocking(), rx: rx.clone().intoBlocking() });
      return rx.recvMany(COUNT);
    })(channels.pop());
    await collectGarbage();
    peer.call(({ tx }, count) => tx.sendAll(range(count)), COUNT);
    // The rival starts when the batch has, or the batch might get nothing.
    const rival = ({ rx }, count) => {
      while (rx.length === count);
      return [...rx.tryIter()];
    };
    peer.begin(rival, COUNT, 1);
    const [theirs, ours] = await Promise.all([peer.finishAsync(), pending]);
    const all = [...ours, ...theirs];
    expect([all.length, new Set(all).size]).to.deep.equal([COUNT, COUNT]);
  });
});

describe("an operation that has ended", () => {
  it("keeps nothing of the async context in which it ran", async () => {
    const kept = await inProcess(async () => {
      const storage = new (await import("node:async_hooks")).AsyncLocalStorage();
      const [[tx, rx], [fullTx, full]] = (globalThis.kept = [bounded(1), bounded(0)]);
      const { signal } = (globalThis.controller = new AbortController());
      // The first of each kind starts whatever the later ones share: a listener, a timer or a keep-alive.
      const requests = [
        () => rx.recv(),
        () => rx.recv({ timeout: 30_000 }),
        () => rx.recv({ signal }),
        () => select([rx, after(30_000)]),
        () => fullTx.send(1),
      ];
      const stores = [];
      const start = (request) => {
        const store = {};
        stores.push(new WeakRef(store));
        return storage.run(store, request);
      };
      const round = async () => {
        const pending = requests.map(start);
        await nextTurn();
        // A wait that outlives the requests must not hold on to them either.
        (globalThis.idle ??= bounded(1))[1].unref().recv({ signal, timeout: 1e6 });
        await Promise.all([tx.sendAll(range(4)), full.recv(), ...pending]);
      };
      await round();
      await round();
      await collectGarbage();
      return range(stores.length).filter((index) => stores[index].deref());
    });
    expect(kept).to.deep.equal([]);
  });
});
