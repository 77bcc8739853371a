import { expect } from "chai";
import {
  DisconnectedError,
  WaitGroup,
  after,
  at,
  bounded,
  merge,
  oneshot,
  select,
  selectBlocking,
  sleepBlocking,
  tick,
  trySelect,
  unbounded,
} from "crosslane";
import {
  CAPACITIES,
  MODES,
  channelOf,
  codeOf,
  collect,
  drained,
  failure,
  inMode,
  onThread,
  range,
} from "./support/index.js";

for (const [mode, choose] of Object.entries({ async: select, blocking: selectBlocking })) {
  describe(`timer arms (${mode})`, () => {
    it("keep their time across selects, and happen once", async () => {
      const start = performance.now();
      const slow = after(30);
      expect((await choose({ slow, quick: at(new Date(0)) }, { biased: false })).ok).to.be.true;
      while ((await choose({ slow, quick: after(2) }, { biased: true })).key !== "slow");
      expect(performance.now() - start).to.be.at.least(30);
      expect(trySelect([slow])).to.be.undefined;
    });

    it("tick on a fixed beat, and do not burst after a stall", async () => {
      const ticker = tick(20);
      const beats = [];
      for (const stall of [7, 7, 75, 0, 0, 0]) {
        beats.push((await choose([ticker])).value);
        sleepBlocking(stall);
      }
      const gaps = beats.slice(1).map((beat, index) => beat - beats[index]);
      // Beats are given in whole milliseconds of another clock, so each may be off by one.
      for (const gap of gaps) expect(Math.abs(gap - 20 * Math.round(gap / 20))).to.be.at.most(2);
      expect(gaps[3]).to.be.at.least(38);
    });
  });
}

describe("timer arms", () => {
  it("refuse what is not a time", () => {
    for (const make of [() => after(-1), () => tick(0), () => at(NaN)]) expect(make).to.throw(RangeError);
    for (const make of [() => after("1"), () => tick(), () => at("now")]) expect(make).to.throw(TypeError);
  });
});

describe("merge", () => {
  const filled = (values) => {
    const [tx, rx] = unbounded();
    for (const value of values) tx.trySend(value);
    tx.close();
    return rx;
  };

  for (const mode of MODES) {
    it(`gives every message of every capacity, and ends when all have (${mode})`, async () => {
      const channels = CAPACITIES.map((capacity) => channelOf(capacity));
      const send = ({ tx, id }) => tx.sendAll(range(200).map((n) => id * 200 + n));
      const threads = channels.map(([tx], id) => onThread(send, { tx, id }));
      const merged = merge(channels.map(([, rx]) => inMode(mode, rx)));
      const values = [await merged.recv(), ...(await merged.recvMany(5)), ...(await collect(merged))];
      expect(values.sort((a, b) => a - b)).to.deep.equal(range(800));
      expect(await failure(() => merged.recv())).to.be.instanceOf(DisconnectedError);
      await Promise.all(threads.map((thread) => thread.join()));
    });
  }

  it("serves by weight", async () => {
    const merged = merge([filled("aaaaaaa"), filled("bbbb")], { weights: [3, 1] });
    expect((await collect(merged)).join("")).to.equal("aaabaaababb");
  });

  it("throws after draining if any receiver was cut off", async () => {
    const [tx, rx] = bounded(1);
    tx.disconnect("cut");
    const { values, error } = await drained(merge([rx, filled("ab")]));
    expect([values, error.cause]).to.deep.equal([["a", "b"], "cut"]);
  });

  it("owns its receivers, times out, is a select arm, and closes them all", async () => {
    const [[txA, a], [txB, b]] = [bounded(1), bounded(0)];
    const merged = merge([a, b]);
    expect(await codeOf(a.recv())).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    expect(await codeOf(merged.recvTimeout(1))).to.equal("ERR_CHANNEL_TIMEOUT");
    const [got] = await Promise.all([select({ merged }), txB.send(1)]);
    expect(got).to.deep.equal({ key: "merged", ok: true, value: 1 });
    merged.close();
    expect([txA.isDisconnected, txB.isDisconnected]).to.deep.equal([true, true]);
  });

  it("goes on when a oneshot in it is used up by an earlier receive", async () => {
    const [[reply, answer], [tx, rx]] = [oneshot(), bounded(1)];
    const merged = merge([answer, rx]);
    const first = merged.recv();
    onThread((reply) => reply.send("once"), reply).joinBlocking();
    const second = merged.recv();
    await tx.send("more");
    expect([await first, await second]).to.deep.equal(["once", "more"]);
  });

  it("refuses a bad list, and leaves its receivers usable", async () => {
    const rx = filled([1]);
    expect(() => merge([])).to.throw(RangeError);
    expect(() => merge([rx, rx])).to.throw(TypeError);
    expect(() => merge([rx, filled([]).intoBlocking()])).to.throw(TypeError);
    expect(() => merge([rx], { weights: [0] })).to.throw(RangeError);
    expect(await rx.recv()).to.equal(1);
  });
});

describe("oneshot", () => {
  it("carries one value, and each end closes itself", async () => {
    const [tx, rx] = oneshot();
    expect(await codeOf(rx.recvTimeout(1))).to.equal("ERR_CHANNEL_TIMEOUT");
    expect(await codeOf(() => tx.send(() => {}))).to.equal("ERR_CHANNEL_ENCODE");
    const noticed = tx.disconnected();
    expect(tx.send(1)).to.be.undefined;
    await noticed;
    expect(await rx.recv()).to.equal(1);
    expect([await codeOf(() => tx.send(2)), await codeOf(rx.recv())]).to.deep.equal(
      range(2).fill("ERR_CHANNEL_HANDLE_CLOSED"),
    );
  });

  it("tells each end when the other is gone", async () => {
    const [[unusedTx, rx], [tx, unusedRx]] = [oneshot(), oneshot()];
    const noticed = tx.disconnected();
    unusedTx.close();
    unusedRx.close();
    await noticed;
    expect(await failure(rx.recv())).to.be.instanceOf(DisconnectedError);
    expect(await failure(() => tx.send("unwanted")))
      .to.be.instanceOf(DisconnectedError)
      .and.include({ value: "unwanted" });
  });
});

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
