import { expect } from "chai";
import { DisconnectedError, oneshot, select, selectBlocking, trySelect } from "crosslane";
import { codeOf, collect, failure, range } from "../support/index.js";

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

describe("a oneshot", () => {
  for (const local of [false, true]) {
    it(`says from trySend whether anybody was there (${local ? "local" : "shared"})`, async () => {
      const [[reply, answer], [unwanted, gone]] = [oneshot({ local }), oneshot({ local })];
      gone.close();
      expect([reply.trySend(1), unwanted.trySend(1)]).to.deep.equal([
        { ok: true },
        { ok: false, reason: "disconnected" },
      ]);
      expect(await answer.recv()).to.equal(1);
      for (const used of [reply, unwanted])
        expect(await codeOf(() => used.trySend(2))).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    });
  }

  it("passes a value by reference if it is local", async () => {
    const [[reply, answer], value] = [oneshot({ local: true }), () => {}];
    reply.send(value);
    expect(await answer.recv()).to.equal(value);
  });
});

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
