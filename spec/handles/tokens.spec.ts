import { expect } from "chai";
import { AsyncTx, DisconnectedError, Rx, adopt, bounded, selectBlocking, unbounded } from "crosslane";
import { codeOf, collect, exitOf, failure, inProcess, onWorker, range } from "../support/index.js";

describe("tokens", () => {
  it("count as a handle, and give back the same kind", () => {
    const [tx, rx] = bounded(1);
    const token = structuredClone(tx.transfer());
    expect([rx.senderCount, rx.isDisconnected]).to.deep.equal([1, false]);
    expect(adopt(token)).to.be.instanceOf(AsyncTx);
    expect(adopt(rx.intoBlocking().transfer())).to.be.instanceOf(Rx);
  });

  it("from share() give a clone to each thread, until that side is gone", async () => {
    const [tx, rx] = unbounded();
    const token = tx.share();
    expect(rx.senderCount).to.equal(1);
    await Promise.all(range(3).map((n) => exitOf(onWorker(({ token, n }) => adopt(token).send(n), { token, n }))));
    tx.close();
    expect(await collect(rx)).to.have.members([0, 1, 2]);
    expect(() => adopt(token)).to.throw(DisconnectedError);
    rx.close();
    const successors = range(2000).flatMap(() => bounded(1));
    expect(() => adopt(token)).to.throw(DisconnectedError);
    for (const handle of successors) handle.close();
  });

  it("name each mistake and its mend", async () => {
    const [tx, rx] = bounded(1);
    expect(() => structuredClone({ rx })).to.throw(/cannot be posted.*transfer\(\)/);
    const token = tx.transfer();
    expect(() => tx.trySend(1)).to.throw(/moved by transfer\(\).*clone\(\)/);
    adopt(token);
    const mistakes = [
      [token, /already adopted.*share\(\)/],
      [rx, /Expected a token.*transfer\(\)/],
      [undefined, /Expected a token/],
      [JSON.parse(JSON.stringify(token)), /JSON/],
      [{ ...token, crosslane: -1 }, /incompatible version.*Use one version/],
      [{ ...token, buffer: new SharedArrayBuffer(4096) }, /incompatible version/],
    ];
    for (const [mistake, message] of mistakes) {
      const error = await failure(() => adopt(mistake));
      expect(error.code).to.equal("ERR_CHANNEL_TOKEN");
      expect(error.message).to.match(message);
    }
  });

  it("join two shared memories, for all but a handle inside a message", async () => {
    const result = await inProcess(async () => {
      const { once } = await import("node:events");
      const worker = onWorker(async () => {
        const { parentPort } = await import("node:worker_threads");
        const [tx, rx] = bounded(0);
        parentPort.postMessage(rx.transfer());
        await tx.send("far");
      });
      const [token] = await once(worker, "message");
      const [nearTx, near] = bounded(0);
      const far = adopt(token);
      const { value } = selectBlocking([near, far]);
      return [value, await codeOf(() => nearTx.trySend({ far }))];
    });
    expect(result).to.deep.equal(["far", "ERR_CHANNEL_UNSUPPORTED"]);
  });
});
