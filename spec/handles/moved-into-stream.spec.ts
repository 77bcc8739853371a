import { expect } from "chai";
import { TimeoutError, bounded } from "crosslane";
import { spawn, toWritable } from "crosslane/node";
import { failure } from "../support/index.js";

const COUNTER = new URL("data:text/javascript,export default (rx) => [...rx].length");

describe("a sender that was moved into a stream, and then closed", () => {
  it("leads to errors that say to end the stream", async () => {
    const [tx, rx] = bounded(4, { name: "lines" });
    const thread = spawn(COUNTER, rx.intoBlocking());
    const stream = toWritable(tx);
    tx.close();
    expect((await failure(() => tx.trySend("late"))).message).to.match(
      /"lines".*stream.*close\(\) on this handle does nothing/,
    );
    for (const join of [() => thread.join({ timeout: 1 }), () => thread.joinBlocking({ timeout: 1 })]) {
      const error = await failure(join);
      expect(error).to.be.instanceOf(TimeoutError);
      expect(error.message).to.include(`threadId ${thread.worker.threadId}`).and.include("ending that stream");
    }
    const reason = new TimeoutError();
    expect(await failure(thread.join({ signal: AbortSignal.abort(reason) }))).to.equal(reason);
    stream.end("line");
    expect(await thread.join()).to.equal(1);
  });
});
