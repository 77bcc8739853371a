import { getEventListeners } from "node:events";
import { AbortController as PolyfilledController } from "abort-controller";
import { expect } from "chai";
import { TimeoutError, bounded } from "crosslane";
import { FLAVOURS, channelOf, failure, nextTurn, range, warningsOf } from "../support/index.js";

const never = new Promise(() => {});

for (const { capacity, local, name } of FLAVOURS) {
  describe(`cancellation (${name})`, () => {
    let tx, rx;
    beforeEach(() => ([tx, rx] = channelOf(capacity, { local })));

    it("rejects with the signal's reason, or else an AbortError", async () => {
      const [native, polyfilled] = [new AbortController(), new PolyfilledController()];
      const failures = [native, polyfilled].map(({ signal }) => failure(rx.recv({ signal })));
      native.abort("because");
      polyfilled.abort();
      expect(await failures[0]).to.equal("because");
      expect(await failures[1])
        .to.be.instanceOf(Error)
        .and.include({ name: "AbortError" });
      expect(rx.waiterCount.receivers).to.equal(0);
    });

    it("lets an aborted signal beat a ready message, and a ready message beat an expired time", async () => {
      const sends = [tx.send(1), tx.send(2)];
      expect(await failure(rx.recv({ signal: AbortSignal.abort("no") }))).to.equal("no");
      expect([await rx.recvTimeout(0), await rx.recvDeadline(0)]).to.deep.equal([1, 2]);
      await Promise.all(sends);
    });

    it("keeps a message that arrives in the same instant as an abort, in either order", async () => {
      for (const abortFirst of [true, false]) {
        const controller = new AbortController();
        const receive = rx.recv({ signal: controller.signal }).catch(() => rx.recv());
        if (abortFirst) controller.abort();
        const send = tx.send(abortFirst);
        controller.abort();
        expect(await receive).to.equal(abortFirst);
        await send;
      }
    });

    it("times out when a timer fulfils, and passes on its rejection", async () => {
      expect(await failure(rx.recvWithTimer(Promise.resolve()))).to.be.instanceOf(TimeoutError);
      expect(await failure(rx.recvWithTimer(() => Promise.reject("broken")))).to.equal("broken");
    });

    it("calls a timer function only to wait, and aborts its signal afterwards", async () => {
      const signals = [];
      const timer = (signal) => signals.push(signal) && never;
      const receive = rx.recvWithTimer(timer);
      await tx.sendWithTimer(1, timer);
      await receive;
      expect(signals.map((signal) => signal.aborted)).to.deep.equal([true]);
    });
  });
}

describe("timeouts", () => {
  it("last as long as they say, however short", async () => {
    const [, rx] = keptOpen();
    for (const handle of [rx, rx.clone().intoBlocking()]) {
      for (const ms of [0, 0.5, 3]) {
        const start = performance.now();
        expect(await failure(() => handle.recvTimeout(ms))).to.be.instanceOf(TimeoutError);
        expect(performance.now() - start).to.be.at.least(ms);
      }
    }
  });

  it("last as long as they say, however long", async () => {
    const [tx, rx] = keptOpen();
    const warnings = await warningsOf(async () => {
      const receives = [2 ** 31, Number.MAX_VALUE, Infinity].map((ms) => rx.recvTimeout(ms));
      await failure(rx.recvTimeout(20));
      await tx.sendAll([1, 2, 3]);
      expect(await Promise.all(receives)).to.deep.equal([1, 2, 3]);
    });
    expect(warnings).to.be.empty;
  });

  it("are refused when they are not a time", async () => {
    const [tx, rx] = keptOpen();
    const blocking = rx.clone().intoBlocking();
    tx.trySend("ready");
    for (const [ms, type] of [
      [NaN, RangeError],
      [-1, RangeError],
      ["5", TypeError],
      [undefined, TypeError],
    ]) {
      expect(await failure(rx.recvTimeout(ms))).to.be.instanceOf(type);
      expect(() => blocking.recvTimeout(ms)).to.throw(type);
    }
    expect(await failure(rx.recvDeadline(new Date(NaN)))).to.be.instanceOf(RangeError);
    expect(await failure(rx.recv(new AbortController().signal))).to.be.instanceOf(TypeError);
    expect(() => blocking.recv({ signal: new AbortController().signal })).to.throw(TypeError);
    expect(rx.length).to.equal(1);
  });

  const kept = [];
  function keptOpen() {
    kept.push(bounded(1));
    return kept.at(-1);
  }
});

describe("what cancelling leaves behind", () => {
  it("is no listener and no warning, after 100 receives at once on one signal", async () => {
    const [tx, rx] = bounded(0);
    const { signal } = new AbortController();
    const warnings = await warningsOf(async () => {
      const receives = range(100).map(() => rx.recv({ signal, timer: never }));
      await nextTurn();
      await tx.sendAll(range(100));
      expect(await Promise.all(receives)).to.deep.equal(range(100));
    });
    expect([warnings, getEventListeners(signal, "abort")]).to.deep.equal([[], []]);
  });
});
