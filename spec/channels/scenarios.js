// One list of scenarios, for every capacity and every pairing of async and blocking handles. An `await` on a blocking
// call is harmless, so one text serves both.
import { AbortController as PolyfilledController } from "abort-controller";
import { expect } from "chai";
import { ChannelError, DisconnectedError, TimeoutError } from "crosslane";
import {
  CAPACITIES,
  MODES,
  channelOf,
  codeOf,
  collect,
  drained,
  failure,
  hang,
  inMode,
  onThread,
  range,
  until,
} from "../support/index.js";

function scenarios(capacity, sendMode, recvMode) {
  const open = () => {
    const [tx, rx] = channelOf(capacity);
    return [inMode(sendMode, tx), inMode(recvMode, rx)];
  };
  const fill = (tx) => range(capacity).forEach((n) => expect(tx.trySend(n).ok).to.be.true);

  it("keeps one sender's order, over values of every size, alone and in batches", async () => {
    const [tx, rx] = open();
    const values = range(1500).map((n) => [n, n + 0.5, { n }, "é".repeat(n)][n % 7 < 4 ? 0 : (n % 7) - 3]);
    const sender = onThread(
      async ({ tx, values }) => {
        for (const value of values.slice(0, 500)) await tx.send(value);
        await tx.sendAll(values.slice(500, 1000));
        await tx.sendAll(values.slice(1000).values());
      },
      { tx, values },
    );
    const received = [];
    while (received.length < 400) received.push(await rx.recv());
    while (received.length < 900) received.push(...(await rx.recvMany(17)));
    expect(received.concat(await collect(rx))).to.deep.equal(values);
    await sender.join();
  });

  it("carries values that could pass for nothing", async () => {
    const [tx, rx] = open();
    const values = [null, undefined, "", 0, false, [], NaN, -0];
    const sender = onThread(({ tx, values }) => tx.sendAll(values), { tx, values });
    expect(await collect(rx)).to.deep.equal(values);
    await sender.join();
  });

  it("gives a message that comes at the moment of a timeout to that call or the next", async () => {
    const [tx, rx] = open();
    const sender = onThread(async (tx) => {
      const sent = [];
      for (let n = 0; sent.length < 60; n++) {
        try {
          await tx.sendTimeout(n, (n % 4) / 4);
          sent.push(n);
        } catch (error) {
          if (error.value !== n) throw error;
        }
        if (n % 2) await new Promise((resolve) => setTimeout(resolve, 1));
      }
      return sent;
    }, tx);
    const received = [];
    for (let turn = 0; ; turn++) {
      try {
        received.push(await rx.recvTimeout((turn % 5) / 4));
      } catch (error) {
        if (error instanceof DisconnectedError) break;
        expect(error).to.be.instanceOf(TimeoutError);
      }
    }
    expect(received).to.deep.equal(await sender.join());
  });

  it("reports emptiness, a timeout and then disconnection to a receiver", async () => {
    const [tx, rx] = open();
    expect(rx.tryRecv()).to.deep.equal({ ok: false, reason: "empty" });
    expect(await failure(() => rx.recvTimeout(1))).to.be.instanceOf(TimeoutError);
    expect(await codeOf(() => rx.recvDeadline(new Date(0)))).to.equal("ERR_CHANNEL_TIMEOUT");
    const sender = onThread((tx) => until(() => tx.waiterCount.receivers === 1), tx);
    const error = await failure(() => rx.recv());
    expect(error).to.be.instanceOf(DisconnectedError).and.instanceOf(ChannelError).and.not.have.property("cause");
    expect(rx.tryRecv()).to.deep.equal({ ok: false, reason: "disconnected" });
    rx.close();
    expect(await codeOf(() => rx.recv())).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    await sender.join();
  });

  it("gives a sender its value back when the receivers are gone", async () => {
    const [tx, rx] = open();
    const value = { unsent: true };
    expect(await codeOf(() => tx.send({ f() {} }))).to.equal("ERR_CHANNEL_ENCODE");
    rx.close();
    const error = await failure(() => tx.send(value));
    expect(error).to.be.instanceOf(DisconnectedError).and.include({ code: "ERR_CHANNEL_DISCONNECTED", value });
    expect(tx.trySend(1)).to.deep.equal({ ok: false, reason: "disconnected" });
    expect(await failure(() => tx.sendAll([1, 2]))).to.include({ sent: 0, value: 1 });
    await tx.disconnected();
  });

  it("cuts a waiting receiver off when its only sender is terminated", async () => {
    const [tx, rx] = open();
    const sender = onThread(async (tx) => {
      await tx.send("last");
      hang();
    }, tx);
    expect(await rx.recv()).to.equal("last");
    const receiver = onThread(async (rx) => (await drained(rx)).error.cause.code, rx.clone());
    await until(() => rx.waiterCount.receivers === 1);
    await sender.terminate();
    expect(await receiver.join()).to.equal("ERR_CHANNEL_THREAD_DIED");
  });

  if (capacity !== Infinity) {
    it("never delivers a send that timed out", async () => {
      const [tx, rx] = open();
      fill(tx);
      expect(tx.isFull).to.be.true;
      expect(tx.trySend("no")).to.deep.equal({ ok: false, reason: "full" });
      expect(await failure(() => tx.sendTimeout("late", 2)))
        .to.be.instanceOf(TimeoutError)
        .and.include({ value: "late" });
      expect(await failure(() => tx.sendDeadline("later", Date.now() + 2))).to.include({ value: "later" });
      const receiver = onThread((rx) => collect(rx), rx);
      await tx.send("end");
      tx.close();
      expect(await receiver.join()).to.deep.equal([...range(capacity), "end"]);
    });

    it("cuts a waiting sender off when its only receiver crashes", async () => {
      const [tx, rx] = open();
      fill(tx);
      const receiver = onThread(async (rx) => {
        await until(() => rx.waiterCount.senders === 1);
        throw new RangeError("boom");
      }, rx);
      const crash = failure(receiver.join());
      const error = await failure(() => tx.send("stuck"));
      expect(error).to.include({ code: "ERR_CHANNEL_DISCONNECTED", value: "stuck" });
      expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
      expect(error.cause.cause).to.be.instanceOf(RangeError);
      expect((await crash).message).to.equal("boom");
    });
  }

  for (const [name, Controller] of Object.entries({ native: AbortController, polyfilled: PolyfilledController })) {
    if (recvMode === "async") {
      it(`loses nothing to receives aborted by a ${name} signal`, async () => {
        const [tx, rx] = open();
        const sender = onThread(async (tx) => {
          await until(() => tx.waiterCount.receivers > 0);
          for (let n = 0; n < 300; n++) await tx.send(n);
        }, tx);
        const received = [];
        while (received.length < 300) {
          const controller = new Controller();
          setImmediate(() => controller.abort());
          await rx.recv({ signal: controller.signal }).then(
            (value) => received.push(value),
            (error) => expect(error.name).to.equal("AbortError"),
          );
        }
        expect(received).to.deep.equal(range(300));
        await sender.join();
      });
    }

    if (sendMode === "async" && capacity !== Infinity) {
      it(`delivers no send aborted by a ${name} signal`, async () => {
        const [tx, rx] = open();
        const receiver = onThread((rx) => collect(rx), rx);
        const sent = [];
        for (let n = 0; sent.length < 300; n++) {
          const controller = new Controller();
          setImmediate(() => controller.abort());
          await tx.send(n, { signal: controller.signal }).then(
            () => sent.push(n),
            (error) => expect(error.name).to.equal("AbortError"),
          );
        }
        tx.close();
        expect(await receiver.join()).to.deep.equal(sent);
      });
    }
  }
}

/** Each capacity and each pairing once. */
const SAMPLE = [
  "capacity 0, blocking to async",
  "capacity 1, async to async",
  "capacity 8, async to blocking",
  "capacity Infinity, blocking to blocking",
];

/** Declares the suites of the sample, or else all the others. */
export function describeScenarios({ isSample }) {
  for (const capacity of CAPACITIES) {
    for (const sendMode of MODES) {
      for (const recvMode of MODES) {
        const title = `capacity ${capacity}, ${sendMode} to ${recvMode}`;
        if (SAMPLE.includes(title) === isSample) describe(title, () => scenarios(capacity, sendMode, recvMode));
      }
    }
  }
}
