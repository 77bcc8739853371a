import { inspect } from "node:util";
import { expect } from "chai";
import { WaitGroup, bounded, broadcast, oneshot, select, snapshot, unbounded, watch } from "crosslane";
import { FLAVOURS, channelOf, closeAll, failure, usePeers } from "../support/index.js";

describe("a name", () => {
  const peers = usePeers(1);
  const CONSTRUCTORS = {
    bounded: (options) => bounded(1, options)[0],
    rendezvous: (options) => bounded(0, options)[1],
    unbounded: (options) => unbounded(options)[1],
    oneshot: (options) => oneshot(options)[0],
    broadcast: (options) => broadcast(1, options).subscribe(),
    watch: (options) => watch(0, options),
    WaitGroup: ({ name }) => new WaitGroup({ name }),
  };

  for (const [kind, make] of Object.entries(CONSTRUCTORS)) {
    it(`is taken by ${kind}, as a text of at most 128 characters`, () => {
      const name = `${kind} 🚦 é`.padEnd(128, "語");
      const shared = make({ name });
      expect(inspect(shared)).to.include(name);
      expect(snapshot().channels.filter((channel) => channel.name === name)).to.have.length(1);
      expect(inspect(make({ name, local: true }))).to.include(name);
      expect(() => make({ name: `${name}!` })).to.throw(RangeError, "at most 128 characters");
      expect(() => make({ name: 7 })).to.throw(TypeError, "name must be a string");
      shared.close?.();
    });
  }

  it("shows on another thread, in the handle and in its errors", () => {
    const [tx, rx] = bounded(1, { name: "jobs" });
    peers[0].hold({ rx: rx.intoBlocking() });
    expect(peers[0].call(({ rx }) => String(rx))).to.equal('Rx { name: "jobs", length: 0, capacity: 1, open }');
    expect(() => peers[0].call(({ rx }) => rx.recvTimeout(0))).to.throw('"jobs"');
    tx.close();
    expect(() => peers[0].call(({ rx }) => rx.recv())).to.throw(/"jobs".*disconnected/);
    expect(() => peers[0].call(({ rx }) => (rx.close(), rx.recv()))).to.throw(/"jobs".*closed/);
  });

  it("is in the stack of a refusal, of a timeout, and of a select's", async () => {
    const [[tx, rx], other] = [bounded(1, { name: "jobs" }), bounded(1, { name: "news" })];
    const errors = [tx.send({ run() {} }), rx.recvTimeout(0), select([rx, other[1]], { timeout: 0 })].map(failure);
    for (const error of errors) expect((await error).stack).to.include('"jobs"');
    expect(await errors[0]).to.include({ code: "ERR_CHANNEL_ENCODE" });
    expect((await errors[2]).message).to.include('"news"');
    closeAll(tx, rx, other);
  });

  for (const { capacity, local, name } of FLAVOURS) {
    it(`shows in each timeout and disconnection (${name})`, async () => {
      const [tx, rx] = channelOf(capacity, { local, name: "jobs" });
      const attempts = [
        () => rx.recvTimeout(0),
        () => rx.recvMany(2, { timeout: 1 }),
        () => rx.iter({ timeout: 1 }).next(),
      ];
      attempts.push(() => tx.disconnected({ timeout: 1 }));
      attempts.push(
        () => (rx.disconnect("why"), tx.send(1)),
        () => tx.sendAll([1]),
        () => rx.recv(),
      );
      for (const attempt of attempts) expect((await failure(attempt)).message, String(attempt)).to.include('"jobs"');
    });
  }
});
