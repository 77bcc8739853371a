import { expect } from "chai";
import { bounded, connect, serve, snapshot } from "crosslane";
import { inProcess } from "./support/index.js";

describe("a snapshot of calls", () => {
  it("shows each open call as a oneshot from the thread that has it to its caller", async () => {
    const [open, ended] = await inProcess(async () => {
      const calls = () => snapshot().channels.filter(({ capacity }) => capacity === 1);
      const [tx, rx] = bounded(4);
      const client = connect(tx);
      const served = serve(rx, { look: calls });
      const [first] = await Promise.all([client.call("look"), client.call("look")]);
      client.close();
      await served;
      return [first, calls()];
    });
    expect(open.map(({ senders }) => senders[0].threadId)).to.have.members([0, null]);
    for (const { receivers } of open) expect(receivers).to.deep.equal([{ threadId: 0, waiting: 1 }]);
    expect(ended).to.be.empty;
  });
});
