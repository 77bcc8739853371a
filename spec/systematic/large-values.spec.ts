// Tests of values that are too large for `npm test`.
import { expect } from "chai";
import { unbounded } from "crosslane";
import { nest } from "../support/copying.js";
import { onThread, range } from "../support/index.js";

describe("collections", () => {
  it("are sent with no copy on the heap", async () => {
    const [tx, rx] = unbounded();
    const task = (tx) => {
      // Lines that have seen several kinds of array are the ones that box numbers.
      for (let n = 0; n < 1500; n++)
        tx.send([[n], [0.5], [n, "x"], new Array(200).fill(n / 2).with(199, n % 2 ? 1 : "x")]);
      tx.send(new Array(3e6).fill(0.5));
      tx.send(new Array(2e6).fill("text"));
    };
    await onThread(task, tx.intoBlocking(), { resourceLimits: { maxOldGenerationSizeMb: 64 } }).join();
    const [numbers, texts] = [...rx.intoBlocking()].slice(-2);
    expect([numbers.length, numbers.at(-1), texts.length, texts.at(-1)]).to.deep.equal([3e6, 0.5, 2e6, "text"]);
  });
});

describe("deep values", () => {
  const WRAPS = [
    (inner) => ({ inner }),
    (inner) => [1, inner],
    (inner) => new Map([[inner, "value"]]),
    (inner) => new Set([0, inner]),
    (inner) => Object.assign([], { 2: inner, named: true, length: 5 }),
  ];

  it("arrive on a thread with a small stack, and can be sent from one", async () => {
    const rows = range(1500).map((n) => ({ n }));
    rows.forEach((row, n) => Object.assign(row, { next: rows[n + 1], below: rows[(n + 30) % 1500] }));
    const causes = nest(2000, 0, (cause) => new Error("x", { cause }));
    const [[there, thereRx], [backTx, back]] = [unbounded(), unbounded()];
    await there.send({ rows, causes, mixed: nest(10_000, 0, (inner, level) => WRAPS[level % 4](inner)) });
    const echo = async ({ rx, tx }) => tx.send(await rx.recv());
    await onThread(echo, { rx: thereRx, tx: backTx }, { resourceLimits: { stackSizeMb: 0.4 } }).join();
    there.close();
    const got = await back.recv();
    expect(
      got.rows.every(
        (row, n) => row.n === n && row.next === got.rows[n + 1] && row.below === got.rows[(n + 30) % 1500],
      ),
    ).to.be.true;
    const depthOf = (value, inside) => {
      let depth = 0;
      for (let level = value; level !== 0; level = inside(level)) depth++;
      return depth;
    };
    expect(depthOf(got.causes, (error) => error.cause)).to.equal(2000);
    expect(depthOf(got.mixed, (level) => level.inner ?? level[1] ?? [...level.keys()].at(-1))).to.equal(10_000);
  });
});
