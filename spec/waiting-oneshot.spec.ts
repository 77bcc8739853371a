import { expect } from "chai";
import { oneshot, select, selectBlocking, trySelect } from "crosslane";
import { codeOf, collect, failure } from "./support/index.js";

describe("a oneshot's receiver whose sender has closed", () => {
  const REPORTS = {
    recv: (rx) => failure(() => rx.recv()),
    recvMany: (rx) => failure(() => rx.recvMany(2)),
    tryRecv: (rx) => expect(rx.tryRecv()).to.deep.equal({ ok: false, reason: "disconnected" }),
    tryIter: (rx) => expect([...rx.tryIter()]).to.be.empty,
    "a loop": async (rx) => expect(await collect(rx)).to.be.empty,
    select: async (rx) => expect((await select([rx])).ok).to.be.false,
    selectBlocking: (rx) => expect(selectBlocking([rx]).ok).to.be.false,
    trySelect: (rx) => expect(trySelect([rx]).ok).to.be.false,
  };

  for (const [name, report] of Object.entries(REPORTS)) {
    it(`closes itself once ${name} has reported that`, async () => {
      for (const make of [(rx) => rx, (rx) => rx.intoBlocking(), undefined]) {
        const [tx, first] = oneshot({ local: !make });
        const rx = make?.(first) ?? first;
        tx.close();
        await report(rx);
        expect(await codeOf(() => rx.length)).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
      }
    });
  }

  it("gives the disconnection to each receive that was pending", async () => {
    const [tx, rx] = oneshot();
    const pending = [rx.recv(), rx.recv()].map(codeOf);
    tx.close();
    expect(await Promise.all(pending)).to.deep.equal(Array(2).fill("ERR_CHANNEL_DISCONNECTED"));
  });

  it("stays open if a select reports another arm", () => {
    const [[readyTx, ready], [tx, rx]] = [oneshot(), oneshot()];
    readyTx.send(1);
    tx.close();
    expect(trySelect([ready, rx], { biased: true }).key).to.equal(0);
    expect(rx.tryRecv().reason).to.equal("disconnected");
  });
});
