// What a thread does later: its deadlines, its tasks and its recovery from a stack overflow.
import { expect } from "chai";
import { Deadline, nextDeadline, runDeadlines } from "../../build/waiting/deadlines.js";
import { ROOT, SEED, randomFrom, range, runNode, inProcess } from "../support/index.js";

describe("a thread's deadlines", () => {
  it(`run in order of time, whatever is set and cancelled (SEED=${SEED})`, () => {
    const [random, far] = [randomFrom(SEED), performance.now() + 1e7];
    const expected = new Map();
    let ran = [];
    const deadlines = range(50).map((index) => new Deadline(() => ran.push(expected.get(deadlines[index]))));
    for (let step = 0; step < 5000; step++) {
      const [deadline, at] = [random.pick(deadlines), far + random.below(1000)];
      const action = random.below(20);
      if (action < 12) {
        deadline.setBy(at);
        expected.set(deadline, Math.min(at, expected.get(deadline) ?? Infinity));
      } else if (action < 19) {
        deadline.cancel();
        expected.delete(deadline);
      } else {
        ran = [];
        runDeadlines(at, true);
        expect(ran).to.deep.equal([...expected.values()].filter((time) => time <= at).sort((a, b) => a - b));
        for (const [each, time] of expected) if (time <= at) expected.delete(each);
      }
      expect(nextDeadline()).to.equal(Math.min(...expected.values()));
    }
    for (const deadline of deadlines) deadline.cancel();
  });

  it("report a deadline or a task that throws once, and run the others", async () => {
    const source = `
      import { Deadline } from "${new URL("build/waiting/deadlines.js", `file://${ROOT}`)}";
      import { drain, schedule } from "${new URL("build/waiting/schedule.js", `file://${ROOT}`)}";
      const seen = [];
      process.on("unhandledRejection", (error) => seen.push(error)).on("exit", () => console.log(seen.sort().join()));
      schedule({ isDue: false, run() { throw "bad task"; } });
      schedule({ isDue: false, run: () => seen.push("task") });
      drain();
      drain();
      new Deadline(() => { throw "bad deadline"; }).setWithin(0);
      new Deadline(() => seen.push("deadline")).setWithin(0);`;
    expect((await runNode(["--input-type=module", "-e", source])).stdout).to.equal(
      "bad deadline,bad task,deadline,task\n",
    );
  });
});

describe("the host's timer", () => {
  it("is not touched on the caller's stack, where an overflow could corrupt it", async () => {
    const made = await inProcess(async () => {
      const { createHook } = await import("node:async_hooks");
      const [tx, rx] = bounded(1);
      let timers = 0;
      createHook({ init: (id, type) => type === "Timeout" && timers++ }).enable();
      const receive = rx.recvTimeout(5);
      const atOnce = timers;
      return [atOnce, await codeOf(receive), tx.isDisconnected];
    });
    expect(made).to.deep.equal([0, "ERR_CHANNEL_TIMEOUT", false]);
  });
});

describe("the recovery from a stack overflow", () => {
  it("is not repeated after another RangeError", async () => {
    const source = `
      import { bounded } from "crosslane";
      const [tx, rx] = bounded(1);
      const { load } = Atomics;
      process.on("unhandledRejection", () => undefined);
      Atomics.load = () => { throw new RangeError("no overflow"); };
      const refused = rx.recv().catch(({ message }) => message);
      await new Promise(setImmediate);
      Atomics.load = load;
      console.log(await Promise.race([refused, "waits"]), tx.trySend(1).ok);`;
    expect((await runNode(["--input-type=module", "-e", source])).stdout).to.equal("no overflow true\n");
  });
});
