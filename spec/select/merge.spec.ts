import { expect } from "chai";
import { DisconnectedError, bounded, merge, oneshot, select, unbounded } from "crosslane";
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
} from "../support/index.js";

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
