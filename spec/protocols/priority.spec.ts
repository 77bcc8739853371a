import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Mutex } from "crosslane";
import { Arena } from "../../build/memory/arena.js";
import { Priority } from "../../build/protocols/priority.js";

const SEND = 0;
const GRACE_MS = 200;

describe("a thread that claims priority again", () => {
  it("gets its full time, though its rival never saw the first claim end", async () => {
    const mutex = new Mutex(0);
    const { buffer, unit } = mutex.share();
    const arena = new Arena(buffer);
    const [claimant, rival] = [1, 2].map((index) => new Priority({ arena, index }, unit, SEND));
    const loseTwice = () => [0, 1, 2].forEach(() => claimant.enlisted(0));

    loseTwice();
    expect(rival.shouldDefer(GRACE_MS)).to.equal(true);
    claimant.release();
    await sleep(GRACE_MS + 5);
    loseTwice();
    expect(rival.shouldDefer(GRACE_MS)).to.equal(true);
    claimant.release();
    expect(rival.shouldDefer(GRACE_MS)).to.equal(false);
    mutex.close();
  });
});
