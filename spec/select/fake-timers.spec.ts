import { install } from "@sinonjs/fake-timers";
import { expect } from "chai";
import { after, at, bounded, select, selectBlocking, tick } from "crosslane";
import { nextTurn, tracked } from "../support/index.js";

describe("a timer arm that has happened", () => {
  it("is never ready again, and does not stop the other timers", async () => {
    for (const due of [at(-Infinity), at(0), after(0)]) {
      await select({ due });
      expect((await select({ due, late: after(1) }, { biased: true })).key).to.equal("late");
      expect(selectBlocking({ due, late: after(1) }, { biased: true }).key).to.equal("late");
    }
  });
});

for (const fakesDate of [true, false]) {
  describe(`timer arms under fake timers, with a ${fakesDate ? "fake" : "real"} Date`, () => {
    let clock;
    beforeEach(
      () => void (clock = install({ toFake: ["setTimeout", "clearTimeout", ...(fakesDate ? ["Date"] : [])] })),
    );
    afterEach(() => clock.uninstall());

    async function advance(ms) {
      clock.tick(ms);
      for (let turns = 0; turns < 3; turns++) await nextTurn();
    }

    it("keep to the fake time from one select to the next", async () => {
      const [tx, rx] = bounded(1);
      const [beat, giveUp] = [tick(10_000), after(55_000)];
      const times = [];
      const loop = async () => {
        for (let key; key !== "giveUp";) {
          ({ key } = await select({ rx, beat, giveUp }));
          if (key !== "rx") times.push(clock.now / 1000);
        }
      };
      const looping = tracked(loop());
      for (let step = 0; step < 11; step++) {
        tx.trySend("job");
        await advance(0);
        await advance(5000);
      }
      expect([looping.isSettled, times]).to.deep.equal([true, [10, 20, 30, 40, 50, 55]]);
    });

    it("give each tick to one select", async () => {
      const beat = tick(10_000);
      const selects = [select([beat]), select([beat])].map(tracked);
      for (const expected of [1, 2]) {
        await advance(10_000);
        expect(selects.filter(({ isSettled }) => isSettled)).to.have.length(expected);
      }
    });

    it("follow real time in a blocking select", () => {
      const beat = tick(2);
      expect([selectBlocking([beat]).ok, selectBlocking([beat]).ok]).to.deep.equal([true, true]);
    });

    if (!fakesDate) return;

    it("stand still with the clock, and have its time as their value", async () => {
      const [short, long] = [after(1), at(7000)];
      selectBlocking([after(3)]);
      const selecting = tracked(select([short]));
      await advance(0);
      expect(selecting.isSettled).to.be.false;
      await advance(9000);
      expect([(await selecting.settled).value.value, (await select([long])).value]).to.deep.equal([1, 7000]);
      expect(clock.countTimers()).to.equal(0);
    });
  });
}
