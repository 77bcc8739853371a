// Tests of memory use that need too many operations for `npm test`.
import { expect } from "chai";
import { bounded, oneshot } from "crosslane";
import { bytesCommitted, failure, heapGrowth, inProcess, onThread, range } from "../support/index.js";

describe("what cancelling leaves behind", () => {
  const FLAT = 1_000_000;

  it("is nothing, after 200,000 aborted receives", async () => {
    const [growth, next] = await inProcess(async () => {
      const [tx, rx] = bounded(1);
      const growth = await heapGrowth(async () => {
        // The least that serves as a signal: a native one would take most of the time.
        let abort;
        const signal = {
          aborted: false,
          reason: 0,
          addEventListener: (_, it) => (abort = it),
          removeEventListener() {},
        };
        for (let n = 0; n < 200_000; n++) {
          const receive = rx.recv({ signal: { ...signal } });
          abort();
          await receive.catch(() => {});
        }
      });
      await tx.send("next");
      return [growth, await rx.recv()];
    });
    expect(growth).to.be.below(FLAT);
    expect(next).to.equal("next");
  });

  it("is nothing on one signal and one timer promise, after 100,000 receives", async () => {
    const growth = await inProcess(async () => {
      const [tx, rx] = bounded(1);
      const wait = { signal: new AbortController().signal, timer: new Promise(() => {}), timeout: 1e6 };
      const receiveOften = async () => {
        for (let n = 0; n < 100_000; n++) {
          const receive = rx.recv(wait);
          tx.trySend(n);
          await receive;
        }
      };
      // The first pass leaves compiled code and lazily loaded modules behind, nearly as much as the limit.
      await receiveOften();
      const growth = await heapGrowth(receiveOften);
      await failure(rx.recv({ ...wait, timeout: 1 }));
      return growth;
    });
    expect(growth).to.be.below(FLAT);
  });
});

describe("memory", () => {
  it("stays flat with a reply channel for each of 1,000,000 requests", async () => {
    const [heap, committed] = await inProcess(async () => {
      const [tx, rx] = bounded(100);
      const server = onThread((rx) => {
        for (const reply of rx) reply.send(1);
      }, rx.intoBlocking());
      const blockingTx = tx.intoBlocking();
      const ask = () => {
        const [reply, answer] = oneshot();
        blockingTx.send(reply);
        return answer;
      };
      const heap = await heapGrowth(async () => {
        for (let batch = 0; batch < 10_000; batch++) for (const answer of range(100).map(ask)) await answer.recv();
      });
      blockingTx.close();
      await server.join();
      return [heap, bytesCommitted()];
    });
    expect(Math.max(heap, committed)).to.be.below(2_000_000);
  });

  it("is at most 1 KiB for each of 100,000 idle channels, all of which work", async () => {
    const each = await inProcess(() => {
      const channels = range(100_000).map(() => bounded(16));
      for (const [n, [tx, rx]] of channels.entries()) {
        for (let round = 0; round < 10; round++) tx.trySend(n);
        if ([...rx.tryIter()].join() !== Array(10).fill(n).join()) throw new Error(`Channel ${n} is broken`);
      }
      return bytesCommitted() / channels.length;
    });
    expect(each).to.be.at.most(1024);
  });
});
