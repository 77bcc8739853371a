import { expect } from "chai";
import { DisconnectedError, WaitGroup, bounded, oneshot, select, unbounded } from "crosslane";
import {
  CAPACITIES,
  bytesInUse,
  channelOf,
  codeOf,
  collect,
  failure,
  hang,
  inProcess,
  onThread,
  range,
} from "../support/index.js";

for (const capacity of CAPACITIES) {
  describe(`handles inside messages (capacity ${capacity})`, () => {
    it("reach a thread that never turns its event loop, as the kind that they were", async () => {
      const [tx, rx] = channelOf(capacity);
      const server = onThread((rx) => {
        for (const { numbers, reply, guard } of rx) {
          reply.send([...numbers].reduce((sum, n) => sum + n, 0));
          guard.close();
        }
      }, rx.intoBlocking());
      const group = new WaitGroup();
      for (const length of range(20)) {
        const [[numbersTx, numbers], [reply, answer]] = [bounded(2), oneshot()];
        await tx.send({ numbers: numbers.intoBlocking(), reply, guard: group.add() });
        expect(() => reply.send(0)).to.throw(/moved inside a message/);
        await numbersTx.sendAll(range(length));
        numbersTx.close();
        expect(await answer.recv()).to.equal((length * (length - 1)) / 2 + 0);
      }
      await group.wait();
      tx.close();
      await server.join();
    });

    it("stay with the caller when the send fails", async () => {
      const [tx, rx] = channelOf(capacity);
      const [reply, answer] = oneshot();
      await failure(tx.send({ reply, uncopyable() {} }));
      if (capacity !== Infinity) {
        await tx.sendAll(range(capacity));
        expect(tx.trySend({ reply }).ok).to.be.false;
        await failure(tx.sendTimeout({ reply }, 1));
        await failure(select([tx.sending({ reply }), tx.sending([reply])], { timeout: 1 }));
      }
      rx.close();
      await failure(tx.send({ reply }));
      reply.send("still mine");
      expect(await answer.recv()).to.equal("still mine");
    });

    it("may be of the very channel that carries them", async () => {
      const [tx, rx] = channelOf(capacity);
      const [, { tx: again, same }] = await Promise.all([tx.send({ tx, same: tx }), rx.recv()]);
      expect([again === same, again.sameChannel(rx), rx.senderCount]).to.deep.equal([true, true, 1]);
      again.send("through");
      again.close();
      expect(await collect(rx)).to.deep.equal(["through"]);
    });
  });
}

describe("handles inside messages", () => {
  it("are cut off when the thread that holds them dies, read or unread", async () => {
    const [tx, rx] = bounded(2);
    const [[read, first], [unread, second]] = [oneshot(), oneshot()];
    const thread = onThread((rx) => (globalThis.kept = rx.recv()) && hang(), rx.intoBlocking());
    await tx.sendAll([read, unread, "room for this proves that one was read"]);
    await thread.terminate();
    for (const answer of [first, second])
      expect((await failure(answer.recv())).cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
  });

  it("close when their message is dropped, to any depth", async () => {
    await inProcess(async () => {
      const [reply, answer] = oneshot();
      const outermost = range(20_000).reduce((inner) => {
        const [tx, rx] = unbounded();
        tx.trySend(inner);
        tx.close();
        return rx;
      }, reply);
      outermost.close();
      expect(await failure(answer.recv())).to.be.instanceOf(DisconnectedError);
      expect(bytesInUse()).to.equal(0);
    });
  });

  it("are refused if they are local, busy or closed", async () => {
    const [tx] = (globalThis.kept = unbounded());
    const [closed, busy] = bounded(1);
    const open = closed.clone();
    const pending = busy.recv();
    closed.close();
    expect(await codeOf(tx.send(bounded(1, { local: true })))).to.equal("ERR_CHANNEL_UNSUPPORTED");
    expect(await codeOf(tx.send({ busy }))).to.equal("ERR_CHANNEL_UNSUPPORTED");
    expect(await codeOf(tx.send([open, closed]))).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    await open.send(1);
    expect(await pending).to.equal(1);
  });
});
