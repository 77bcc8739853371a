import { expect } from "chai";
import { WaitGroup } from "crosslane";
import { codeOf, onThread, range } from "../support/index.js";

describe("WaitGroup", () => {
  it("counts guards and their clones, down to a threshold, and can be used again", async () => {
    const group = new WaitGroup();
    await group.wait();
    for (let round = 0; round < 2; round++) {
      const first = group.add();
      const guards = [first, first.clone(), group.add()];
      const waits = [2, 1, 0].map((threshold) => group.wait({ threshold }).then(() => group.pending));
      expect(await codeOf(group.wait({ timeout: 1 }))).to.equal("ERR_CHANNEL_TIMEOUT");
      for (const [index, guard] of guards.entries()) {
        guard.close();
        expect(await waits[index]).to.equal(2 - index);
      }
    }
  });

  it("blocks until guards on other threads have gone, however they go", async () => {
    const group = new WaitGroup();
    const done = new Int32Array(new SharedArrayBuffer(4));
    const work = ({ done, fails }) => Atomics.add(done, 0, 1) >= 0 && fails && process.exit(1);
    const joins = range(3).map((n) => onThread(work, { guard: group.add(), done, fails: n === 0 }).join());
    group.waitBlocking();
    expect([group.pending, done[0]]).to.deep.equal([0, 3]);
    await Promise.allSettled(joins);
  });
});
