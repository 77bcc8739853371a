import { once } from "node:events";
import { expect } from "chai";
import { AsyncRx, AsyncTx, DisconnectedError, Rx, TimeoutError, Tx } from "crosslane";
import { adopt, bounded, broadcast, merge, select, selectBlocking, trySelect, watch } from "crosslane";
import { toReadable, toWritable } from "crosslane/node";
import { MODES, closeAll, codeOf, collect, drained, failure, heapGrowth, inMode } from "../support/index.js";
import { inProcess, nextTurn, onThread, onWorker, range, tracked, until, usePeers } from "../support/index.js";

const VARIANTS = [
  { name: "shared, async", local: false, mode: "async" },
  { name: "shared, blocking", local: false, mode: "blocking" },
  { name: "local", local: true, mode: "async" },
];

const ready = (rx) => [...rx.tryIter()];

for (const { name, local, mode } of VARIANTS) {
  const broadcastOf = (capacity, lag?) => inMode(mode, broadcast(capacity, { lag, local }));
  const watchOf = (initial) => inMode(mode, watch(initial, { local }));

  describe(`a broadcast (${name})`, () => {
    it("has the usual handles, of the sender's kind", () => {
      const [Sender, Receiver] = mode === "async" ? [AsyncTx, AsyncRx] : [Tx, Rx];
      const tx = broadcastOf(3);
      const rx = tx.clone().subscribe();
      expect(tx).to.be.instanceOf(Sender);
      expect(rx).to.be.instanceOf(Receiver);
      expect([tx.capacity, rx.capacity, rx.senderCount, tx.receiverCount]).to.deep.equal([3, 3, 2, 1]);
      expect([rx.sameChannel(tx), rx.sameChannel(tx.subscribe())]).to.deep.equal([true, true]);
      expect(rx.sameChannel(broadcastOf(3))).to.be.false;
    });

    it("gives each subscriber what was sent after it subscribed, and then ends", async () => {
      const tx = broadcastOf(4);
      await tx.sendAll(range(10));
      const early = tx.subscribe();
      await tx.send("a");
      const late = tx.subscribe();
      await tx.send("b");
      expect([early.length, late.length, tx.length]).to.deep.equal([2, 1, 2]);
      tx.close();
      expect([await collect(early), await collect(late)]).to.deep.equal([["a", "b"], ["b"]]);
      expect(await failure(() => late.recv())).to.be.instanceOf(DisconnectedError);
    });

    it("stays connected when its last subscriber goes", async () => {
      const tx = broadcastOf(1);
      const gone = tx.subscribe();
      await tx.send("unread");
      gone.close();
      await tx.send("unheard");
      expect([tx.isDisconnected, tx.length]).to.deep.equal([false, 0]);
      const rx = tx.subscribe();
      await tx.send("heard");
      expect(ready(rx)).to.deep.equal(["heard"]);
    });

    it("makes a clone another subscriber at the same position", async () => {
      const tx = broadcastOf(4);
      const rx = tx.subscribe();
      await tx.sendAll([1, 2, 3]);
      await rx.recv();
      const clone = rx.clone();
      expect(await rx.recvMany(9)).to.deep.equal([2, 3]);
      expect(await clone.recvMany(9)).to.deep.equal([2, 3]);
    });

    it("is full while the slowest subscriber is, and a failed send reaches nobody", async () => {
      const tx = broadcastOf(2);
      const [quick, slow] = [tx.subscribe(), tx.subscribe()];
      await tx.sendAll([1, 2]);
      expect(ready(quick)).to.deep.equal([1, 2]);
      expect([tx.isFull, slow.isFull, quick.isEmpty]).to.deep.equal([true, true, true]);
      expect(tx.trySend("no")).to.deep.equal({ ok: false, reason: "full" });
      const timeout = await failure(() => tx.sendTimeout("late", 1));
      expect(timeout).to.be.instanceOf(TimeoutError).and.include({ value: "late" });
      await slow.recv();
      await tx.send(3);
      expect([ready(quick), ready(slow), slow.missed]).to.deep.equal([[3], [2, 3], 0]);
    });

    it("skips and counts a laggard's oldest messages, and no other subscriber's", async () => {
      const tx = broadcastOf(3, "skip");
      const [quick, slow] = [tx.subscribe(), tx.subscribe()];
      for (const n of range(10)) {
        await tx.send(n);
        expect(await quick.recv()).to.equal(n);
      }
      expect([slow.missed, slow.length, quick.missed]).to.deep.equal([7, 3, 0]);
      const clone = slow.clone();
      expect([ready(slow), slow.missed]).to.deep.equal([[7, 8, 9], 7]);
      expect([ready(clone), clone.missed]).to.deep.equal([[7, 8, 9], 0]);
    });

    it("cuts off every subscriber with the cause of a disconnect", async () => {
      const tx = broadcastOf(2);
      const subscribers = [tx.subscribe(), tx.subscribe()];
      await tx.send("last");
      subscribers[0].disconnect("why");
      expect(await failure(() => tx.send("more"))).to.include({ value: "more", cause: "why" });
      for (const rx of subscribers) {
        const { values, error } = await drained(rx);
        expect([values, error.cause]).to.deep.equal([["last"], "why"]);
      }
    });

    it("is an arm of a select, on either side", async () => {
      const choose = mode === "async" ? select : selectBlocking;
      const tx = broadcastOf(1);
      const [a, b] = [tx.subscribe(), tx.subscribe()];
      expect(await choose({ a, b, sent: tx.sending("x") })).to.include({ key: "sent" });
      expect(await choose({ a, sent: tx.sending("y") })).to.deep.equal({ key: "a", ok: true, value: "x" });
      expect(trySelect({ a, sent: tx.sending("y") })).to.be.undefined;
      expect(await choose({ a, b })).to.deep.equal({ key: "b", ok: true, value: "x" });
      tx.close();
      expect(await choose({ a })).to.deep.equal({ key: "a", ok: false, reason: "disconnected" });
    });

    it("merges with a watch and with itself", async () => {
      const [news, config] = [broadcastOf(2), watchOf("c")];
      const merged = merge([news.subscribe(), news.subscribe(), config.subscribe()]);
      await news.sendAll(["a", "b"]);
      closeAll(news, config);
      expect(await collect(merged)).to.have.members(["a", "a", "b", "b", "c"]);
    });

    it(`gives each subscriber ${local ? "the very value" : "a copy of its own"}`, async () => {
      const [tx, value] = [broadcastOf(1), { list: [1] }];
      const [a, b] = [tx.subscribe(), tx.subscribe()];
      await tx.send(value);
      const got = [await a.recv(), await b.recv()];
      expect(got).to.deep.equal([value, value]);
      expect(new Set([value, ...got]).size).to.equal(local ? 1 : 3);
    });
  });

  describe(`a watch (${name})`, () => {
    it("gives the current value first, and then the newest that was not seen", async () => {
      const tx = watchOf("initial");
      const rx = tx.subscribe();
      expect(ready(rx)).to.deep.equal(["initial"]);
      await tx.sendAll(range(100));
      expect([ready(rx), ready(rx), ready(tx.subscribe())]).to.deep.equal([[99], [], [99]]);
      await tx.send(99);
      tx.close();
      expect(await collect(rx)).to.deep.equal([99]);
    });

    it("shows its value on both ends, without receiving it, even after the senders have gone", async () => {
      const tx = watchOf(undefined);
      const rx = tx.subscribe();
      expect([tx.current, rx.current, rx.length]).to.deep.equal([undefined, undefined, 1]);
      await tx.send({ level: 2 });
      expect([tx.current, rx.current]).to.deep.equal([{ level: 2 }, { level: 2 }]);
      tx.close();
      expect([ready(rx), rx.current]).to.deep.equal([[{ level: 2 }], { level: 2 }]);
      rx.close();
      for (const spent of [tx, rx]) expect(await codeOf(() => spent.current)).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    });

    it("decodes its value only after a change", async () => {
      const tx = watchOf({ level: 1 });
      const rx = tx.subscribe();
      const first = rx.current;
      expect(rx.current).to.equal(first);
      await tx.send({ level: 1 });
      expect(rx.current).to.not.equal(first);
    });

    it("has a clone see what its origin has yet to see", async () => {
      const rx = watchOf("v").subscribe();
      const before = rx.clone();
      await rx.recv();
      expect([ready(before), ready(rx.clone())]).to.deep.equal([["v"], []]);
    });
  });
}

for (const local of [false, true]) {
  describe(`a ${local ? "local" : "shared"} broadcast, to async callers`, () => {
    it("wakes every waiting subscriber, but for one that was aborted", async () => {
      const [tx, controller] = [broadcast(1, { local }), new AbortController()];
      const [a, b, c] = range(3).map(() => tx.subscribe());
      const [receives, aborted] = [[a.recv(), b.recv()], failure(c.recv({ signal: controller.signal }))];
      expect(tx.waiterCount).to.deep.equal({ senders: 0, receivers: 3 });
      controller.abort();
      await tx.send("x");
      expect([await Promise.all(receives), (await aborted).name]).to.deep.equal([["x", "x"], "AbortError"]);
      expect(ready(c)).to.deep.equal(["x"]);
    });

    it("lets a waiting send through when the slowest subscriber closes", async () => {
      const tx = broadcast(1, { local });
      const [quick, slow] = [tx.subscribe(), tx.subscribe()];
      await tx.send(1);
      const send = tracked(tx.send(2));
      await quick.recv();
      await nextTurn();
      expect(send.isSettled).to.be.false;
      slow.close();
      expect(await quick.recv()).to.equal(2);
    });

    it("passes through web and Node streams", async () => {
      const tx = broadcast(2, { local });
      const outputs = [collect(tx.subscribe().intoStream()), toReadable(tx.subscribe()).toArray()];
      const writable = toWritable(tx.clone());
      const writer = tx.intoSink().getWriter();
      for (const n of range(20)) await writer.write(n);
      await writer.close();
      writable.end(20);
      expect(await Promise.all(outputs)).to.deep.equal([range(21), range(21)]);
    });

    it("refuses a bad capacity or lag", () => {
      expect(() => broadcast(0, { local })).to.throw(RangeError, "capacity must be at least 1, not 0");
      for (const capacity of [1.5, Infinity, NaN]) expect(() => broadcast(capacity, { local })).to.throw(RangeError);
      expect(() => broadcast(1, { local, lag: "drop" })).to.throw(TypeError, 'be "wait" or "skip", not "drop"');
    });
  });
}

describe("a broadcast's handles", () => {
  it("keep their position and their members through every kind of move", async () => {
    const [carrier, carried] = bounded(1);
    const moved = (handle) => {
      carrier.trySend(adopt(handle.intoBlocking().transfer()));
      return carried.tryRecv().value.intoAsync();
    };
    const [news, config] = [broadcast(2, { lag: "skip" }), watch("v")];
    const rx = news.subscribe();
    await news.sendAll(range(4));
    await rx.recv();
    const [movedRx, movedNews, movedConfig] = [rx, news, config].map(moved);
    const fresh = movedNews.subscribe();
    await movedNews.send(4);
    expect([movedRx.missed, ready(movedRx), ready(fresh)]).to.deep.equal([2, [3, 4], [4]]);
    expect([movedConfig.current, moved(movedConfig.subscribe()).current]).to.deep.equal(["v", "v"]);
  });

  it("hold the senders back from inside a token", async () => {
    const tx = broadcast(1);
    const token = tx.subscribe().transfer();
    await tx.send("kept");
    expect(tx.trySend("more").reason).to.equal("full");
    expect(ready(adopt(token))).to.deep.equal(["kept"]);
  });

  it("subscribe from a share token's adoption on, while any sender or subscriber remains", async () => {
    const tx = broadcast(2);
    const rx = tx.subscribe();
    const token = rx.share();
    await tx.send("before");
    rx.close();
    const adopted = adopt(token);
    await tx.send("after");
    tx.close();
    const last = adopt(token);
    expect([await collect(adopted), await collect(last)]).to.deep.equal([["after"], []]);
    closeAll(adopted, last);
    expect(() => adopt(token)).to.throw(DisconnectedError);
  });

  it("cannot block or leave their thread if they are local", async () => {
    for (const tx of [broadcast(1, { local: true }), watch(0, { local: true })]) {
      for (const method of ["intoBlocking", "transfer", "share"]) {
        for (const handle of [tx, tx.subscribe()])
          expect(await codeOf(() => handle[method]())).to.equal("ERR_CHANNEL_UNSUPPORTED");
      }
    }
  });

  it("refuse a message with a handle inside, which stays with the caller", async () => {
    const [reply, answer] = bounded(1);
    const [news, config] = [broadcast(1), watch("v")];
    const rx = news.subscribe();
    const attempts = [
      () => news.send({ reply }),
      () => news.trySend([reply]),
      () => news.sendAll([reply]),
      () => select([news.sending({ reply })]),
      () => config.send({ reply }),
      () => watch({ reply }),
    ];
    for (const attempt of attempts) {
      const { code, message } = await failure(attempt);
      expect([code, /cannot hold a handle/.test(message)], String(attempt)).to.deep.equal(["ERR_CHANNEL_ENCODE", true]);
    }
    await reply.send("still open");
    expect([ready(answer), answer.senderCount]).to.deep.equal([["still open"], 1]);
    expect([ready(rx), config.current]).to.deep.equal([[], "v"]);
  });
});

describe("a broadcast between threads", () => {
  const peers = usePeers(1);

  it("gives all subscribers one order of several senders' messages", async () => {
    const tx = broadcast(4);
    const subscribers = MODES.map((mode) => onThread((rx) => collect(rx), inMode(mode, tx.subscribe())));
    const here = collect(tx.subscribe());
    const send = ({ tx, from }) => tx.sendAll(range(500).map((n) => ({ from, n, pad: "x".repeat(n) })));
    const senders = MODES.map((from) => onThread(send, { tx: inMode(from, tx.clone()), from }));
    tx.close();
    await Promise.all(senders.map((thread) => thread.join()));
    const order = await here;
    for (const from of MODES)
      expect(order.filter((each) => each.from === from).map(({ n }) => n)).to.deep.equal(range(500));
    for (const thread of subscribers) expect(await thread.join()).to.deep.equal(order);
  });

  it("never gives a laggard a half-overwritten message, and counts all that it lost", async () => {
    const tx = broadcast(2, { lag: "skip" });
    const rx = tx.subscribe().intoBlocking();
    const [running, stop] = bounded(0);
    const sender = onThread(
      ({ tx, stop }) => {
        let sent = 0;
        while (!stop.isDisconnected) tx.send(new Int32Array(1 + ((sent * 37) % 900)).fill(sent++));
        return sent;
      },
      { tx: tx.intoBlocking(), stop },
    );
    let received = 0;
    for (const words of rx) {
      const number = received++;
      expect(words.every((word) => word === words[0]) && words[0] >= number).to.be.true;
      expect(words).to.have.length(1 + ((words[0] * 37) % 900));
      if (received >= 300 && rx.missed > 0) running.close();
    }
    expect(received + rx.missed).to.equal(await sender.join());
  });

  // It sees a copy by its call of `set`. A message in fragmented memory is copied without one, so it needs fresh memory.
  it("lets a reader finish, though two sends overtake each of its copies", () =>
    inProcess(
      async (peerModule) => {
        const peers = [new (await import(peerModule)).Peer()];
        for (const tx of [watch(0), broadcast(4, { lag: "skip" })]) {
          const rx = tx.subscribe();
          const sendTwo = ({ tx }) => range(2).forEach(() => tx.trySend(new Uint8Array(1000)));
          peers[0].hold({ tx });
          range(2).forEach(() => peers[0].call(sendTwo));
          let copies = 0;
          Int32Array.prototype.set = function (...args) {
            if (++copies < 100) peers[0].call(sendTwo);
            Uint8Array.prototype.set.apply(this, args);
          };
          try {
            expect(rx.tryRecv().value).to.have.length(1000);
          } finally {
            delete Int32Array.prototype.set;
          }
          expect(copies).to.be.within(2, 20);
          rx.close();
        }
        await peers[0].terminate();
      },
      new URL("../support/peer.js", import.meta.url).href,
    ));

  it("keeps no sender waiting while another copies a large message in", () => {
    const tx = watch(0);
    peers[0].hold({ tx: tx.clone().intoBlocking() });
    let overtook = 0;
    Int32Array.prototype.set = function (...args) {
      overtook += Number(peers[0].call(({ tx }) => tx.trySend(1).ok));
      Uint8Array.prototype.set.apply(this, args);
    };
    try {
      tx.trySend(new Uint8Array(8192));
    } finally {
      delete Int32Array.prototype.set;
    }
    expect(overtook).to.be.above(0);
    expect(tx.current).to.have.length(8192);
    tx.close();
  });

  it("shows a watch's new value to a thread that is busy", async () => {
    const config = watch({ level: "info" });
    const [started, hasStarted] = bounded(1);
    const thread = onThread(
      ({ config, started }) => {
        started.trySend(config.current);
        while (config.current.level === "info");
        return config.current;
      },
      { config: config.subscribe().intoBlocking(), started },
    );
    expect(await hasStarted.recv()).to.deep.equal({ level: "info" });
    await config.send({ level: "debug" });
    expect(await thread.join()).to.deep.equal({ level: "debug" });
  });

  it("wakes a blocked select for a watch's change", () => {
    const [news, config] = [broadcast(1), watch(1)];
    peers[0].hold({ news: news.subscribe(), config: config.subscribe() });
    peers[0].begin(({ news, config }) => (config.tryRecv(), selectBlocking({ news, config })));
    config.trySend(2);
    expect(peers[0].finish()).to.deep.equal({ key: "config", ok: true, value: 2 });
    closeAll(news, config);
  });

  it("lets a blocked sender through when the slowest subscriber closes", () => {
    const tx = broadcast(1).intoBlocking();
    const [quick, slow] = [tx.subscribe(), tx.subscribe()];
    tx.send(1);
    quick.recv();
    peers[0].hold({ tx });
    peers[0].begin(({ tx }) => tx.send(2));
    expect(peers[0].hasEnded).to.be.false;
    slow.close();
    expect(quick.recv({ timeout: 10_000 })).to.equal(2);
    peers[0].finish();
  });

  it("takes subscribers on plain workers, from one share token", async () => {
    const tx = watch("first");
    const rx = tx.subscribe();
    const listen = async (token) => {
      const { parentPort } = await import("node:worker_threads");
      for (const value of adopt(token).intoBlocking()) parentPort.postMessage(value);
    };
    const workers = range(2).map(() => onWorker(listen, rx.share()));
    const heard = () => Promise.all(workers.map(async (worker) => (await once(worker, "message"))[0]));
    expect(await heard()).to.deep.equal(["first", "first"]);
    tx.trySend("second");
    expect(await heard()).to.deep.equal(["second", "second"]);
    closeAll(tx, rx);
  });

  it("goes on, with nothing lost, when the slowest subscriber dies", async () => {
    const tx = broadcast(2);
    const received = collect(tx.subscribe());
    const thread = onThread((rx) => (rx.recv(), hang()), tx.subscribe().intoBlocking());
    await tx.sendAll(range(3));
    const send = tx.send(3);
    await until(() => tx.waiterCount.senders === 1);
    await thread.terminate();
    await send;
    expect([tx.receiverCount, tx.isDisconnected]).to.deep.equal([1, false]);
    tx.close();
    expect(await received).to.deep.equal(range(4));
  });

  it("cuts off every subscriber, after the last message, when its sender dies", async () => {
    const [news, config] = [broadcast(2), watch("old")];
    const subscribers = [news.subscribe(), news.subscribe().intoBlocking(), config.subscribe()];
    const thread = onThread(
      (senders) => {
        for (const tx of senders) tx.trySend("last");
        throw new Error("boom");
      },
      [news, config],
    );
    const { threadId } = thread.worker;
    await failure(thread.join());
    for (const rx of subscribers) {
      const { values, error } = await drained(rx);
      expect(values).to.deep.equal(["last"]);
      expect(error.cause).to.include({ code: "ERR_CHANNEL_THREAD_DIED", threadId });
      expect(error.cause.cause.message).to.equal("boom");
    }
    expect(subscribers[2].current).to.equal("last");
  });
});

describe("a broadcast's memory", () => {
  it("holds a message once, stays flat beside an idle subscriber, and comes back", () =>
    inProcess(() => {
      const BYTES = 100_000;
      const large = new Uint8Array(BYTES);
      const used = () => snapshot().memory.used;
      closeAll(bounded(1));
      const idle = used();

      let encodings = 0;
      const tx = broadcast(4);
      const subscribers = range(16).map(() => tx.subscribe());
      const empty = used();
      tx.trySend({
        get large() {
          encodings++;
          return large;
        },
      });
      expect(encodings).to.equal(1);
      expect(used() - empty).to.be.within(BYTES, 1.5 * BYTES);
      for (const rx of subscribers) rx.tryRecv();
      expect(used() - empty, "once all have caught up").to.be.below(BYTES / 10);
      const [first, ...others] = subscribers;
      closeAll(others);
      for (const value of [large, "small"]) tx.trySend(value);
      expect([...first.tryIter()]).to.have.length(2);
      expect(used() - empty, "when the last that it reads is small").to.be.below(BYTES / 10);
      tx.trySend(large);
      first.close();
      expect(used() - empty, "when the slowest closes").to.be.below(BYTES / 10);
      tx.close();

      const skipping = broadcast(4, { lag: "skip" });
      const reader = skipping.subscribe();
      for (let n = 0; n < 4; n++) skipping.trySend(large);
      reader.close();
      skipping.trySend(large);
      expect(used() - idle, "at a later send").to.be.below(1.5 * BYTES);
      skipping.trySend("small");
      expect(used() - idle, "even a small one").to.be.below(BYTES / 10);
      skipping.close();

      for (const tx of [broadcast(4, { lag: "skip" }), watch(0)]) {
        const rx = tx.subscribe();
        for (let n = 0; n < 20_000; n++) tx.trySend([n, { n }, n % 100 === 2 ? large : "text"][n % 3]);
        expect(used() - idle, "with a subscriber that never reads").to.be.below(1.5 * BYTES);
        closeAll(tx, rx);
      }
      expect(used()).to.equal(idle);
      expect(() => watch(() => {})).to.throw("is a function");
      expect(used(), "after a refused initial value").to.equal(idle);
    }));

  it("stays flat beside an idle local subscriber, and with none", async () => {
    const senders = [broadcast(4, { lag: "skip", local: true }), watch(0, { local: true })];
    const subscribers = senders.map((tx) => tx.subscribe());
    senders.push(broadcast(50_000, { local: true }));
    const growth = await heapGrowth(() => {
      for (const tx of senders) for (let n = 0; n < 50_000; n++) tx.trySend(new Array(20).fill(n));
    });
    expect(growth).to.be.below(1e6);
    expect(subscribers.map((rx) => rx.length)).to.deep.equal([4, 1]);
    closeAll(senders);
  });
});
