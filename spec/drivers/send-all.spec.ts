import { expect } from "chai";
import { DisconnectedError, TimeoutError, bounded, unbounded } from "crosslane";
import { collect, failure, nextTurn, range } from "../support/index.js";

describe("an async sendAll", () => {
  it("keeps its place against later sends while this thread receives synchronously", async () => {
    const [tx, rx] = bounded(0);
    const sends = Promise.all([tx.sendAll([1, 2, 3]), tx.send("end")]);
    const got = [];
    for (; got.length < 4; await nextTurn()) got.push(...rx.tryIter());
    expect(got).to.deep.equal([1, 2, 3, "end"]);
    await sends;
  });

  it("lets a synchronous send go ahead, which could not wait for it", async () => {
    const [tx, rx] = bounded(1);
    const sends = Promise.all([tx.sendAll([1, 2, 3]), tx.send("end")]);
    const blocking = tx.clone().intoBlocking();
    const first = [...rx.tryIter()];
    blocking.send("ahead");
    tx.close();
    blocking.close();
    expect([...first, ...(await collect(rx))]).to.deep.equal([1, 2, "ahead", 3, "end"]);
    await sends;
  });

  it("sends the list as it was at the call", async () => {
    for (const list of [range(100), Buffer.from(range(100))]) {
      const [tx, rx] = bounded(1);
      const sending = tx.sendAll(list);
      list.fill(0);
      tx.close();
      expect(await collect(rx)).to.deep.equal(range(100));
      await sending;
    }
  });

  it("puts a whole list into an unbounded channel at once", () => {
    const [tx, rx] = unbounded();
    tx.sendAll(range(20_000).map(String));
    expect(rx.length).to.equal(20_000);
  });

  it("loses no message of a receiver that it forwards, when it times out or is aborted", async () => {
    const [[sourceTx, source], [tx, rx]] = [unbounded(), unbounded()];
    await sourceTx.sendAll(range(20_000));
    for (const timeout of [0, 1, 2, 3])
      expect(await failure(tx.sendAll(source, { timeout }))).to.be.instanceOf(TimeoutError);
    const controller = new AbortController();
    const aborted = failure(tx.sendAll(source, { signal: controller.signal }));
    controller.abort();
    await aborted;
    expect([...rx.tryIter(), ...source.tryIter()]).to.deep.equal(range(20_000));
  });

  it("fails on disconnection even while its source is idle", async () => {
    const [[sourceTx, source], [tx, rx]] = [unbounded(), unbounded()];
    const sending = failure(tx.sendAll(source));
    tx.close();
    rx.close();
    expect(await sending)
      .to.be.instanceOf(DisconnectedError)
      .and.include({ sent: 0 });
    expect(sourceTx.waiterCount.receivers).to.equal(0);
  });
});
