import { expect } from "chai";
import { after, at, select, selectBlocking, sleepBlocking, tick, trySelect } from "crosslane";

for (const [mode, choose] of Object.entries({ async: select, blocking: selectBlocking })) {
  describe(`timer arms (${mode})`, () => {
    it("keep their time across selects, and happen once", async () => {
      const start = performance.now();
      const slow = after(30);
      expect((await choose({ quick: at(new Date(0)), slow }, { biased: true })).key).to.equal("quick");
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

describe("selects that share a timer", () => {
  it("get its ticks in call order", async () => {
    for (let round = 0; round < 5; round++) {
      const [beat, order] = [tick(10), []];
      await Promise.all([0, 1, 2, 3, 4].map((index) => select([beat]).then(() => order.push(index))));
      expect(order).to.deep.equal([0, 1, 2, 3, 4]);
    }
  });
});
