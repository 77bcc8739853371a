import { expect } from "chai";
import { WaitGroup } from "crosslane";
import { nextTurn, range, tracked } from "../support/index.js";

describe("many waits on a group", () => {
  it("end highest threshold first and then in call order, whichever of them are cancelled", async () => {
    const group = new WaitGroup();
    const guards = range(50).map(() => group.add());
    const ended = [];
    const waits = range(400).map((index) => {
      const wait = { index, threshold: (index * 37) % 50, controller: new AbortController() };
      tracked(group.wait({ threshold: wait.threshold, signal: wait.controller.signal }).then(() => ended.push(index)));
      return wait;
    });
    for (const { index, controller } of waits) if (index % 3 === 0) controller.abort();
    const expected = waits.filter(({ index }) => index % 3 !== 0).sort((a, b) => b.threshold - a.threshold);
    for (const guard of guards) {
      guard.close();
      await nextTurn();
      await nextTurn();
      const due = expected.filter(({ threshold }) => threshold >= group.pending);
      expect(ended).to.deep.equal(due.map(({ index }) => index));
    }
  });
});
