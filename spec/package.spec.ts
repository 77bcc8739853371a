import { expect } from "chai";
import * as main from "crosslane";
import * as node from "crosslane/node";
import { runNode } from "./support/index.js";

describe("the package", () => {
  it("exports the public names and no others", () => {
    expect(main).to.have.all.keys(
      ...["bounded", "unbounded", "adopt", "configure", "AsyncTx", "AsyncRx", "Tx", "Rx"],
      ...["ChannelError", "DisconnectedError", "TimeoutError", "select", "selectBlocking", "trySelect"],
      ...["after", "at", "tick", "merge", "oneshot", "OneshotTx", "WaitGroup", "sleepBlocking"],
      ...["connect", "serve", "broadcast", "watch", "snapshot", "Mutex", "Semaphore"],
    );
    expect(node).to.have.all.keys(
      "pool",
      "runThread",
      "spawn",
      "spawnWritable",
      "supervise",
      "toReadable",
      "toWritable",
    );
  });

  it("gives require and import one set of classes, and has no effect until it is used", async () => {
    expect((await runNode(["spec/support/loading.cjs"])).stdout).to.equal("one copy, no effects\n");
  });
});
