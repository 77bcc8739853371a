import { expect } from "chai";
import { WaitGroup } from "crosslane";
import { SEED, randomFrom, range, tracked, until } from "../support/index.js";

describe(`waits with many thresholds (seed ${SEED})`, () => {
  it("each end at their own, whichever are cancelled and in whatever order they began", async () => {
    const random = randomFrom(SEED);
    const group = new WaitGroup();
    const guards = range(20).map(() => group.add());
    let waits = [];
    while (guards.length > 0) {
      for (const threshold of range(8).map(() => random.below(guards.length))) {
        const controller = new AbortController();
        waits.push({ threshold, controller, outcome: tracked(group.wait({ threshold, signal: controller.signal })) });
      }
      for (const { controller } of waits.splice(random.below(waits.length), 2)) controller.abort();
      guards.pop().close();
      const due = waits.filter(({ threshold }) => threshold >= guards.length);
      waits = waits.filter(({ threshold }) => threshold < guards.length);
      await until(() => due.every(({ outcome }) => outcome.isSettled), 5000);
      expect(waits.filter(({ outcome }) => outcome.isSettled)).to.be.empty;
    }
  });
});
