import { expect } from "chai";
import { bounded, configure, unbounded } from "crosslane";
import { bytesCommitted, bytesInUse, codeOf, inProcess, threadsOnRecord } from "../support/index.js";

const LIMIT = "ERR_CHANNEL_LIMIT";

describe("limits", () => {
  it("refuse a message past 256 MiB, and leave the queue intact", async () => {
    const [tx, rx] = unbounded();
    await tx.send("before");
    for (const value of [new Uint8Array(2 ** 28 + 8), { inside: new ArrayBuffer(2 ** 28 + 8) }]) {
      expect(await codeOf(tx.send(value))).to.equal(LIMIT);
    }
    await tx.send("after");
    expect([...rx.tryIter()]).to.deep.equal(["before", "after"]);
  });

  it("refuse a send past maxMemory, and give freed memory to any later channel and size", async () => {
    await inProcess(async () => {
      configure({ maxMemory: 2 ** 20 });
      expect(bytesInUse()).to.equal(0);
      for (const make of [(n) => n, (n) => `${n}`.padEnd(300), (n) => Int32Array.of(n, ...range(20_000)), (n) => [n]]) {
        const [tx, rx] = unbounded();
        const { code, sent } = await failure(
          tx.sendAll(
            (function* () {
              for (let n = 0; ; n++) yield make(n);
            })(),
          ),
        );
        expect([code, rx.length]).to.deep.equal(["ERR_CHANNEL_LIMIT", sent]);
        expect(bytesInUse()).to.be.within(0.8 * 2 ** 20, 2 ** 20);
        expect([...rx.tryIter()].every((value, n) => `${value}` === `${make(n)}`)).to.be.true;
        await tx.send(new Uint8Array(800_000));
        tx.close();
        rx.close();
        expect(bytesInUse()).to.equal(0);
      }
    });
  });

  it("refuse a channel past maxMemory, and still let the others close and disconnect", async () => {
    await inProcess(async () => {
      configure({ maxMemory: 64 * 1024 });
      const handles = [];
      expect(
        await codeOf(() => {
          for (;;) handles.push(...bounded(1));
        }),
      ).to.equal("ERR_CHANNEL_LIMIT");
      handles[0].disconnect(new Error("no room for this"));
      expect((await failure(handles[1].recv())).cause).to.be.instanceOf(Error);
      for (const handle of handles) handle.close();
      expect(bytesInUse()).to.equal(0);
    });
  });

  it("give the unit that a thread was freeing when it died to a later channel", async () => {
    await inProcess(
      async (url) => {
        configure({ maxMemory: 2 ** 20 });
        expect(bytesInUse()).to.equal(0);
        const channels = [];
        const victim = new (await import(url)).Peer();
        const refusal = () => codeOf(() => range(5000).forEach(() => channels.push(bounded(1))));
        // It stops at the first step at which a unit in the middle of the memory is free.
        for (let step = 1, isFree = false; !isFree; step++) {
          if (step === 1) await refusal();
          else victim.finish();
          closeAll(channels.splice(1000, 2));
          const [tx, rx] = channels.splice(1000, 1)[0];
          victim.hold({ tx });
          rx.close();
          expect(await refusal()).to.equal("ERR_CHANNEL_LIMIT");
          const before = bytesInUse();
          expect(victim.begin(({ tx }) => tx.close(), undefined, step)).to.be.true;
          isFree = bytesInUse() < before;
        }
        await victim.terminate();
        closeAll(bounded(1));
      },
      import.meta.resolve("../support/peer.js"),
    );
  });

  it("refuse one thread too many, and reuse the places of those that end", async () => {
    await inProcess(async () => {
      configure({ maxMemory: 128 * 1024 });
      const [tx, rx] = bounded(0);
      const threads = range(15).map(() => onThread((rx) => rx.recv(), rx.clone().intoBlocking()));
      await until(() => tx.waiterCount.receivers === 15);
      expect(await codeOf(() => onThread(() => "one too many"))).to.equal("ERR_CHANNEL_LIMIT");
      await Promise.all(threads.map((thread) => thread.terminate()));
      expect(threadsOnRecord()).to.equal(1);
      expect(await onThread(() => "room again").join()).to.equal("room again");
    });
  });

  it("are configured only before the first channel, and only with a size", async () => {
    bounded(1);
    expect(await codeOf(() => configure({ maxMemory: 2 ** 20 }))).to.equal("ERR_CHANNEL_UNSUPPORTED");
    expect(() => configure({ maxMemory: 1 })).to.throw(RangeError);
    expect(() => configure({ maxMemory: "1 GB" })).to.throw(TypeError);
  });
});

describe("memory", () => {
  it("stays flat with a fast producer and a slow consumer", async () => {
    const committed = await inProcess(async () => {
      const [tx, rx] = bounded(16);
      const producer = onThread(
        (tx) =>
          failure(() => {
            for (;;) tx.send("x".repeat(2000));
          }),
        tx.intoBlocking(),
      );
      for (let n = 0; n < 20_000; n++) await (n % 10 ? rx.recv() : nextTurn());
      rx.close();
      await producer.join();
      return bytesCommitted();
    });
    expect(committed).to.be.below(2 ** 20);
  });
});
