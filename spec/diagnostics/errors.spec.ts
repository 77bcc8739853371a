import { expect } from "chai";
import { DisconnectedError, TimeoutError, bounded, merge, select } from "crosslane";
import { closeAll, failure, onThread } from "../support/index.js";

describe("an error", () => {
  it("names the thread that died, in a disconnection and from join", async () => {
    const [tx, rx] = bounded(1);
    const thread = onThread((tx) => (tx.trySend(1), hang()), tx);
    const { threadId } = thread.worker;
    await rx.recv();
    await thread.terminate();
    for (const death of [(await failure(rx.recv())).cause, await failure(thread.join())]) {
      expect(death).to.include({ code: "ERR_CHANNEL_THREAD_DIED", threadId });
      expect(death.message).to.match(new RegExp(`\\b${threadId}\\b`));
    }
  });

  const CALLS = {
    recv: ({ rx }, wait) => rx.recv(wait),
    recvMany: ({ rx }, wait) => rx.recvMany(2, wait),
    iter: ({ rx }, wait) => rx.iter(wait).next(),
    merge: ({ rx }, wait) => merge([rx.clone()]).recv(wait),
    send: ({ tx }, wait) => tx.send(1, wait),
    sendAll: ({ tx }, wait) => tx.sendAll([1], wait),
  };
  const ONLY_TIMED = {
    select: ({ rx }, wait) => select([rx], wait),
    disconnected: ({ rx }, wait) => rx.disconnected(wait),
  };

  for (const [name, call] of Object.entries({ ...CALLS, ...ONLY_TIMED })) {
    it(`has the frame that awaited ${name} in its stack`, async () => {
      for (const local of [false, true]) {
        const [tx, rx] = bounded(0, { local });
        async function theCaller(wait) {
          await call({ tx, rx }, wait);
        }
        const errors = [await failure(theCaller({ timeout: 0 })), await failure(theCaller({ timeout: 2 }))];
        for (const error of errors) expect(error).to.be.instanceOf(TimeoutError);
        if (name in CALLS) {
          const waiting = failure(theCaller());
          tx.disconnect("why");
          errors.push(await waiting, await failure(theCaller()));
          for (const error of errors.slice(2)) expect(error).to.be.instanceOf(DisconnectedError);
        }
        for (const { stack } of errors) expect(stack).to.include("theCaller");
      }
    });
  }

  it("says what to write for an array of an async receiver", () => {
    const [tx, rx] = bounded(1);
    tx.trySend(1);
    expect(() => Array.from(rx)).to.throw(TypeError, "for await");
  });

  it("says to send a handle itself rather than its token", async () => {
    const [tx, rx] = bounded(1);
    const { code, message } = await failure(tx.send({ job: { reply: tx.share() } }));
    expect(code).to.equal("ERR_CHANNEL_ENCODE");
    expect(message).to.match(/^value\.job\.reply is a token.*send the handle itself/);
    closeAll(tx, rx);
  });

  it("does not advise a local channel for a value that has to cross threads", async () => {
    const [tx, rx] = bounded(1);
    for (const value of [() => {}, Symbol(), new WeakMap(), new SharedArrayBuffer(1), new URL("file:///")]) {
      const { message } = await failure(tx.send({ value }));
      expect(message).to.include("send plain data").and.not.include("local");
    }
    closeAll(tx, rx);
  });
});
