// What one thread does with shared memory must not take that memory from the others.
import { expect } from "chai";
import { bounded, connect, oneshot, snapshot, unbounded } from "crosslane";
import { bytesInUse, closeAll, failure, inProcess, onThread, range } from "../support/index.js";

describe("a large cause", () => {
  const COUNT = 100;
  const BODY = "x".repeat(100_000);
  const largeError = (body = BODY) => Object.assign(new Error("upstream said 502"), { body });

  /** Each gives `COUNT` open answers, and a function that fails them all. */
  const WAYS = {
    "is the error of a thread that dies"() {
      const pairs = range(COUNT).map(() => oneshot());
      const die = ({ body }) => {
        throw Object.assign(new Error("upstream said 502"), { body });
      };
      const fail = () => failure(onThread(die, { body: BODY, replies: pairs.map(([reply]) => reply) }).join());
      return { answers: pairs.map(([, answer]) => answer), fail };
    },
    "is given to many channels"() {
      const pairs = range(COUNT).map(() => bounded(1));
      const error = largeError();
      const fail = () => {
        for (const [tx] of pairs) tx.disconnect(error);
        closeAll(pairs.map(([tx]) => tx));
      };
      return { answers: pairs.map(([, rx]) => rx), fail };
    },
    "reaches the replies in a queue"() {
      const [tx, rx] = unbounded();
      const pairs = range(COUNT).map(() => oneshot());
      for (const [reply] of pairs) tx.trySend(reply);
      const fail = () => {
        rx.disconnect(largeError());
        closeAll(tx, rx);
      };
      return { answers: pairs.map(([, answer]) => answer), fail };
    },
  };

  for (const [name, prepare] of Object.entries(WAYS)) {
    it(`is stored once, and freed with its last channel, if it ${name}`, async () => {
      const before = { bytes: bytesInUse(), channels: snapshot().channels.length };
      const { answers, fail } = prepare();
      await fail();
      expect(bytesInUse() - before.bytes).to.be.within(BODY.length, 4 * BODY.length);
      expect(snapshot().channels.length).to.be.at.most(before.channels + COUNT);
      for (const answer of answers) {
        const { cause } = await failure(answer.recv());
        expect(cause.body ?? cause.cause.body).to.equal(BODY);
        answer.close();
      }
      expect(bytesInUse()).to.be.at.most(before.bytes);
    });
  }

  it("is stored once for all the calls that it fails", async () => {
    const before = bytesInUse();
    const [tx, rx] = unbounded();
    const client = connect(tx);
    const failures = range(COUNT).map(() => failure(client.call("absent")));
    rx.disconnect(largeError());
    rx.close();
    expect(bytesInUse() - before).to.be.within(BODY.length, 4 * BODY.length);
    for (const { cause } of await Promise.all(failures)) expect(cause.body).to.equal(BODY);
    client.close();
    expect(bytesInUse()).to.be.at.most(before);
  });

  it("is not taken for another with the same hash, or for itself before it changed", async () => {
    // The hash multiplies by 31 for each word, so these differ by words that cancel out.
    const causes = [Int32Array.of(1, 0), Int32Array.of(0, 31)].map((start) => {
      const words = new Int32Array(1000);
      words.set(start);
      return words;
    });
    // A thread encodes the first object of a shape in another way, which would change the hash.
    const [first, ...pairs] = range(4).map(() => bounded(1));
    first[0].disconnect("small");
    closeAll(first);
    pairs[0][0].disconnect(causes[0]);
    pairs[1][0].disconnect(causes[1]);
    causes[1][0] = 7;
    pairs[2][0].disconnect(causes[1]);
    // The thread that gave a cause gets the same object back, so another thread reads them.
    const read = (receivers) => Promise.all(receivers.map(async (rx) => (await failure(rx.recv())).cause[0]));
    const receivers = pairs.map(([, rx]) => rx);
    expect(await onThread(read, receivers).join()).to.deep.equal([1, 0, 7]);
    closeAll(pairs.map(([tx]) => tx));
  });
});

describe("a send that is too large for the free memory", () => {
  for (const [name, grows] of [
    ["has yet to grow", false],
    ["has grown to its cap", true],
  ]) {
    it(`claims none of it, in an arena that ${name}`, async () => {
      const refuse = async (grows) => {
        configure({ maxMemory: 4 * 2 ** 20 });
        const [tx, rx] = unbounded();
        if (grows) {
          await failure(async () => {
            for (;;) await tx.send(new Uint8Array(10_000));
          });
          while (rx.tryRecv().ok);
        }
        await tx.send(new Uint8Array(2 * 2 ** 20));
        let exchanges = 0;
        const { compareExchange } = Atomics;
        Atomics.compareExchange = (...args) => {
          exchanges++;
          return compareExchange(...args);
        };
        const code = await codeOf(tx.send(new Uint8Array(3 * 2 ** 20)));
        Atomics.compareExchange = compareExchange;
        await tx.send(new Uint8Array(1.5 * 2 ** 20));
        return { code, exchanges };
      };
      expect(await inProcess(refuse, grows)).to.deep.equal({ code: "ERR_CHANNEL_LIMIT", exchanges: 0 });
    });
  }
});
