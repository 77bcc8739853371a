import { inspect } from "node:util";
import { expect } from "chai";
import * as crosslane from "crosslane";
import { AsyncRx, AsyncTx, DisconnectedError, Rx, Tx, bounded, sleepBlocking, unbounded } from "crosslane";
import * as crosslaneNode from "crosslane/node";
import { FLAVOURS, channelOf, codeOf, collect, drained, failure, onThread, range, until } from "../support/index.js";

describe("the exports", () => {
  it("are those of the contract", () => {
    const main = `AsyncRx AsyncTx ChannelError DisconnectedError Mutex OneshotTx Rx Semaphore TimeoutError Tx WaitGroup
      adopt after at bounded broadcast configure connect merge oneshot select selectBlocking serve sleepBlocking snapshot
      tick trySelect unbounded watch`;
    expect(Object.keys(crosslane)).to.have.members(main.split(/\s+/));
    expect(Object.keys(crosslaneNode)).to.have.members([
      "pool",
      "runThread",
      "spawn",
      "spawnWritable",
      "supervise",
      "toReadable",
      "toWritable",
    ]);
  });

  it("refuse bad arguments", async () => {
    for (const capacity of [-1, 1.5, NaN, Infinity]) expect(() => bounded(capacity)).to.throw(RangeError);
    for (const capacity of [undefined, "1", 1n]) expect(() => bounded(capacity)).to.throw(TypeError);
    expect(() => unbounded({ local: "yes" })).to.throw(TypeError);
    expect(() => new AsyncTx()).to.throw(TypeError);
    expect(() => sleepBlocking(-1)).to.throw(RangeError);
    const [tx, rx] = bounded(1);
    expect(await failure(rx.recvMany(0))).to.be.instanceOf(RangeError);
    expect(await failure(tx.sendAll(5))).to.be.instanceOf(TypeError);
    expect(() => tx.sameChannel({})).to.throw(TypeError);
  });
});

for (const { capacity, local, name } of FLAVOURS) {
  describe(`handles (${name})`, () => {
    let tx, rx;
    beforeEach(() => ([tx, rx] = channelOf(capacity, { local })));
    const room = Math.min(capacity, 20);

    it("hold exactly their capacity, whatever the size of a message", () => {
      for (const n of range(room)) {
        expect([tx.length, rx.isFull]).to.deep.equal([n, false]);
        expect(tx.trySend("x".repeat(n * 1000)).ok).to.be.true;
      }
      expect([rx.capacity, rx.isEmpty, rx.isFull]).to.deep.equal([capacity, room === 0, capacity === room]);
      expect(tx.trySend(0).ok).to.equal(capacity > room);
    });

    it("count clones and waiters", async () => {
      const [tx2, rx2] = [tx.clone(), rx.clone()];
      const pending = [rx.recv(), rx2.recv()];
      expect(tx2).to.deep.include({ senderCount: 2, receiverCount: 2, waiterCount: { senders: 0, receivers: 2 } });
      expect([tx.sameChannel(rx2), tx.sameChannel(bounded(1)[0])]).to.deep.equal([true, false]);
      await tx.sendAll([1, 2]);
      expect(await Promise.all(pending)).to.deep.equal([1, 2]);
      tx2.close();
      tx2.close();
      rx2[Symbol.dispose]();
      expect(rx).to.deep.include({ senderCount: 1, receiverCount: 1, waiterCount: { senders: 0, receivers: 0 } });
    });

    it("serve pending sends in call order, and let them through before closing", async () => {
      const sends = [tx.send(0), tx.sendAll(range(31).slice(1)), tx.send(31)];
      tx.close();
      expect((await failure(tx.send(32))).message).to.match(/closed/);
      expect(await collect(rx)).to.deep.equal(range(32));
      await Promise.all(sends);
    });

    it("reject a closed receiver's pending receives, and end its loop", async () => {
      const other = rx.clone();
      const [pending, loop, survivor] = [codeOf(rx.recv()), collect(rx), other.recv()];
      rx.close();
      await tx.send("kept");
      expect(await Promise.all([pending, loop, survivor])).to.deep.equal(["ERR_CHANNEL_HANDLE_CLOSED", [], "kept"]);
    });

    it("stay open after a break, which takes no extra message", async () => {
      const sending = tx.sendAll([1, 2, 3]);
      for await (const value of rx) if (value === 1) break;
      expect([await rx.recv(), await rx.recv()]).to.deep.equal([2, 3]);
      await sending;
    });

    it("drain after disconnect(), and then give its cause", async () => {
      const cause = new RangeError("why");
      await tx.sendAll(range(room));
      const noticed = rx.disconnected();
      tx.clone().disconnect(cause);
      await noticed;
      expect([tx.isDisconnected, rx.isDisconnected]).to.deep.equal([true, true]);
      expect((await failure(tx.send(1))).cause).to.equal(cause);
      const { values, error } = await drained(rx);
      expect(values).to.deep.equal(range(room));
      expect(error).to.be.instanceOf(DisconnectedError).and.include({ cause });
    });

    it("take an async iterable in sendAll, and pass its error on", async () => {
      const boom = new Error("boom");
      async function* source() {
        yield* range(30);
        throw boom;
      }
      const received = collect(rx);
      expect(await failure(tx.sendAll(source()))).to.equal(boom);
      tx.close();
      expect(await received).to.deep.equal(range(30));
    });

    if (capacity !== Infinity) {
      it("say how much of a batch went", async () => {
        expect(await failure(tx.sendAll(range(99), { timeout: 2 }))).to.include({ sent: capacity, value: capacity });
        expect([...rx.tryIter()]).to.deep.equal(range(capacity));
      });
    }

    it("refuse to move with operations pending, and stay usable", async () => {
      const pending = rx.recv();
      for (const move of ["intoStream", "intoBlocking", "transfer"]) {
        expect(await codeOf(() => rx[move]())).to.equal("ERR_CHANNEL_UNSUPPORTED");
      }
      await tx.send(1);
      expect(await pending).to.equal(1);
    });
  });
}

describe("a shared channel's handles", () => {
  it("convert both ways, and the old one says that it was moved", async () => {
    const [tx, rx] = bounded(2);
    const [blockingTx, blockingRx] = [tx.intoBlocking(), rx.intoBlocking()];
    expect([blockingTx instanceof Tx, blockingRx instanceof Rx]).to.deep.equal([true, true]);
    expect((await failure(tx.send(1))).message).to.match(
      /moved by intoBlocking.*Use the handle that the call returned/,
    );
    blockingTx.send(1);
    blockingTx.intoAsync().close();
    const back = blockingRx.intoAsync();
    expect(back).to.be.instanceOf(AsyncRx);
    expect(await collect(back)).to.deep.equal([1]);
  });

  it("describe themselves", () => {
    const [tx, rx] = bounded(4);
    tx.trySend(1);
    expect(inspect(tx)).to.equal("AsyncTx { length: 1, capacity: 4, open }");
    const blocking = tx.intoBlocking();
    blocking.close();
    expect([tx, blocking, rx].map(String)).to.deep.equal([
      "AsyncTx { moved }",
      "Tx { closed }",
      "AsyncRx { length: 1, capacity: 4, disconnected }",
    ]);
  });

  it("let a blocking call pass a message to this thread's own pending receive", async () => {
    const [tx, rx] = bounded(0);
    const pending = rx.recv();
    tx.intoBlocking().send("near");
    expect(await pending).to.equal("near");
  });

  it("carry the cause of disconnect() to other threads", async () => {
    const [tx, rx] = bounded(1);
    const thread = onThread((rx) => failure(() => rx.recv()).then(({ cause }) => cause), rx.intoBlocking());
    await until(() => tx.waiterCount.receivers === 1);
    tx.disconnect(Object.assign(new TypeError("bad"), { code: "E_BAD" }));
    expect(await thread.join())
      .to.be.instanceOf(TypeError)
      .and.include({ code: "E_BAD" });
  });
});

describe("a local channel", () => {
  it("passes anything by reference, and refuses to block or leave its thread", async () => {
    const [tx, rx] = unbounded({ local: true });
    const value = { run() {} };
    await tx.send(value);
    expect(await rx.recv()).to.equal(value);
    for (const move of ["intoBlocking", "transfer", "share"]) {
      expect(await codeOf(() => tx[move]())).to.equal("ERR_CHANNEL_UNSUPPORTED");
    }
  });
});
