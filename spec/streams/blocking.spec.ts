import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { bounded, unbounded } from "crosslane";
import { toWritable } from "crosslane/node";
import { real } from "../support/atomics.js";
import { closeAll, folderWith, nextTurn, onThread, range, runNode, usePeers } from "../support/index.js";

describe("toWritable with a blocking sender", () => {
  it("has each write in the channel when it returns, even if corked", () => {
    const [tx, rx] = unbounded();
    const stream = toWritable(tx.intoBlocking(), { highWaterMark: 1 });
    for (const n of range(40)) {
      if (n === 20) stream.cork();
      stream.write(n);
      expect(rx.length).to.equal(n + 1);
    }
    stream.uncork();
    stream.end("last");
    expect([rx.isDisconnected, ...rx.tryIter()]).to.deep.equal([true, ...range(40), "last"]);
  });

  it("blocks while the channel is full", async () => {
    const [tx, rx] = bounded(1);
    const thread = onThread((rx) => [...rx], rx.intoBlocking());
    const stream = toWritable(tx.intoBlocking());
    for (const n of range(100)) stream.write(n);
    stream.end();
    expect(thread.joinBlocking()).to.deep.equal(range(100));
  });

  it("fails, and does not throw, when a write cannot be sent", async () => {
    const [tx, rx] = unbounded();
    const stream = toWritable(tx.intoBlocking());
    rx.close();
    stream.write(1);
    expect((await once(stream, "error"))[0]).to.include({ name: "DisconnectedError", value: 1 });
  });
});

describe("the log-shipper example", () => {
  for (const [ending, code] of Object.entries({ itself: undefined, exit: 3, throw: 1 })) {
    it(`writes every line when the process ends by ${ending}`, async () => {
      const file = join(folderWith({}), "log");
      const result = await runNode(["examples/log-shipper/main.js", file, ending]).catch((error) => error);
      expect(result.code).to.equal(code);
      const lines = readFileSync(file, "utf8").trimEnd().split("\n");
      expect(lines.map((line) => JSON.parse(line).n).join()).to.equal(range(25_000).join());
    });
  }
});

describe("a stream's ending", () => {
  const peers = usePeers(1);
  const ENDINGS = {
    "closing a sink": (tx) => tx.intoSink().close(),
    "aborting a sink": (tx) => tx.intoSink().abort(),
    "cancelling a web stream": (_, rx) => rx.intoStream().cancel(),
    "ending a Writable": (tx) => once(toWritable(tx).end(), "close"),
    "destroying a Writable": (tx) => once(toWritable(tx).destroy(), "close"),
  };

  it("never sleeps, wherever another thread is paused while it changes the handles", () =>
    peers[0].atEachStep(async (pause) => {
      const [tx, rx] = unbounded();
      const clones = Object.keys(ENDINGS).map(() => [tx.clone(), rx.clone()]);
      peers[0].hold({ tx: tx.clone() });
      pause(({ tx }) => tx.clone().close());
      const slept = [];
      for (const [index, [name, end]] of Object.entries(ENDINGS).entries()) {
        Atomics.wait = (...args) => (slept.push(name), real.wait(...args));
        await end(...clones[index]).finally(() => (Atomics.wait = real.wait));
      }
      peers[0].finish();
      closeAll(tx, rx, clones);
      await nextTurn();
      expect(slept).to.be.empty;
    }));
});
