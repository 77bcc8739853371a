import { expect } from "chai";
import { WaitGroup, adopt, bounded, merge } from "crosslane";
import { collectGarbage, until } from "./support/index.js";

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

  it("closes a dropped guard", async () => {
    const group = new WaitGroup();
    group.add();
    expect(group.pending).to.equal(1);
    await untilCollected(() => group.pending === 0);
  });
});
