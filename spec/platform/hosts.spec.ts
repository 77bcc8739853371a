// What test runners and loaders do to a program.
import { install } from "@sinonjs/fake-timers";
import { expect } from "chai";
import { TimeoutError, after, bounded, connect, select, tick } from "crosslane";
import { closeAll, collect, failure, nextTurn, onThread, range, runNode, tracked } from "../support/index.js";

describe("under fake timers", () => {
  async function faking(work) {
    const toFake = ["setTimeout", "setInterval", "setImmediate"].flatMap((name) => [
      name,
      name.replace("set", "clear"),
    ]);
    const clock = install({ toFake: [...toFake, "Date", "performance", "hrtime"], now: Date.now() });
    try {
      await work(clock);
    } finally {
      clock.uninstall();
    }
  }

  for (const local of [false, true]) {
    it(`a ${local ? "local" : "shared"} channel flows while the clock stands still`, () =>
      faking(async () => {
        const [tx, rx] = bounded(2, { local });
        const sending = tx.sendAll(range(50_000)).then(() => tx.close());
        expect(await collect(rx)).to.have.length(50_000);
        await sending;
      }));
  }

  it("a worker's messages arrive while the clock stands still", () =>
    faking(async () => {
      const [tx, rx] = bounded(1);
      const thread = onThread(({ tx }) => tx.sendAll(range(1000)), { tx: tx.intoBlocking() });
      expect(await collect(rx)).to.deep.equal(range(1000));
      await thread.join();
    }));

  it("timeouts, deadlines and timer arms follow the clock", () =>
    faking(async (clock) => {
      const HOUR = 3_600_000;
      const [tx, rx] = bounded(1);
      const errors = [rx.recvTimeout(HOUR), rx.recvDeadline(Date.now() + HOUR)].map(failure);
      const selects = [select({ rx, late: after(HOUR) }), select({ rx, beat: tick(HOUR) })];
      await clock.tickAsync(HOUR - 1000);
      expect(tx.waiterCount.receivers).to.equal(4);
      await clock.tickAsync(1000);
      for (const error of await Promise.all(errors)) expect(error).to.be.instanceOf(TimeoutError);
      expect((await Promise.all(selects)).map(({ key }) => key)).to.deep.equal(["late", "beat"]);
      expect(clock.countTimers()).to.equal(0);
    }));

  it("a time limit is not shortened by the real time that its call takes", () =>
    faking(async (clock) => {
      const slow = {
        get field() {
          return Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
        },
      };
      const [tx, rx] = bounded(1);
      const client = connect(tx.clone());
      await tx.send("first");
      const waits = [
        tx.send(slow, { timeout: 4 }),
        tx.sendAll([slow], { timeout: 4 }),
        client.call("any", [slow], { timeout: 4 }),
        client.call("any", [slow], { startTimeout: 4 }),
      ].map(tracked);
      clock.tick(3);
      await nextTurn();
      expect(waits.filter(({ isSettled }) => isSettled)).to.be.empty;
      clock.tick(1);
      for (const { settled } of waits) expect((await settled).error).to.be.instanceOf(TimeoutError);
      closeAll(client, tx, rx);
    }));

  it("a timeout of 1 ms follows a clock that was installed before the import", async () => {
    const program = `import { install } from "@sinonjs/fake-timers";
      const clock = install({ toNotFake: ["nextTick", "queueMicrotask"] });
      const { bounded } = await import("crosslane");
      const [tx, rx] = bounded(1);
      const failed = rx.recv({ timeout: 1 }).catch(({ code }) => code);
      clock.tick(1);
      console.log(await failed, tx.waiterCount.receivers);`;
    expect((await runNode(["--input-type=module", "-e", program])).stdout).to.equal("ERR_CHANNEL_TIMEOUT 0\n");
  });
});

describe("an abort", () => {
  it("is heard though an earlier listener stops the event", async () => {
    const [tx, rx] = bounded(1);
    const controller = new AbortController();
    controller.signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
    const failed = failure(rx.recv({ signal: controller.signal }));
    controller.abort("enough");
    expect([await failed, tx.waiterCount.receivers]).to.deep.equal(["enough", 0]);
  });
});

describe("inside a vm context", () => {
  it("the library runs, with a worker outside it", async () => {
    const { stdout } = await runNode(["--experimental-vm-modules", "spec/support/in-context.js"]);
    expect(JSON.parse(stdout)).to.deep.equal({ isOwnMap: true, entries: [["bytes", [1, 2]]], timeout: "TimeoutError" });
  });
});
