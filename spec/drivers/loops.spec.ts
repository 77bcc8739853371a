import { getEventListeners } from "node:events";
import { expect } from "chai";
import { bounded, unbounded } from "crosslane";
import { codeOf, drained, failure, inMode, until } from "../support/index.js";

describe("a loop with a wait", () => {
  for (const [mode, local] of [
    ["async", false],
    ["async", true],
    ["blocking", false],
  ]) {
    it(`times out on one message, takes nothing, and ends as any loop does (${local ? "local" : mode})`, async () => {
      const [tx, rx] = unbounded({ local }).map((handle) => inMode(mode, handle));
      await tx.sendAll([1, 2]);
      const { values, error } = await drained(rx.iter({ timeout: 1 }));
      expect([values, error.code]).to.deep.equal([[1, 2], "ERR_CHANNEL_TIMEOUT"]);
      await tx.send(3);
      tx.close();
      expect(await drained(rx.iter({ timeout: 1 }))).to.deep.equal({ values: [3] });
    });
  }

  it("gives each message the whole timeout", async () => {
    const [tx, rx] = bounded(1);
    const loop = rx.iter({ timeout: 30 });
    expect(await codeOf(rx.recvTimeout(40))).to.equal("ERR_CHANNEL_TIMEOUT");
    const next = loop.next();
    await tx.send("in time");
    expect(await next).to.deep.equal({ done: false, value: "in time" });
  });

  it("throws a signal's reason, even if a message is ready, and leaves no listener", async () => {
    const [[tx, rx], controller] = [unbounded(), new AbortController()];
    const { signal } = controller;
    const loop = drained(rx.iter({ signal }));
    await tx.send(1);
    await until(() => rx.waiterCount.receivers === 1);
    controller.abort("stop");
    await tx.send(2);
    expect(await loop).to.deep.equal({ values: [1], error: "stop" });
    expect(await failure(() => rx.iter({ signal }).next())).to.equal("stop");
    expect([getEventListeners(signal, "abort"), rx.length]).to.deep.equal([[], 1]);
  });
});
