// A test of snapshots that starts too many threads for `npm test`.
import { expect } from "chai";
import { bounded, broadcast, snapshot } from "crosslane";
import { closeAll, inProcess, onThread } from "../support/index.js";

describe("a snapshot", () => {
  it("is sound while threads work and die, and shows nothing of them afterwards", () =>
    inProcess(async () => {
      function churn() {
        for (let n = 0; ; n++) {
          const capacity = 1 + (n % 9);
          const options = { name: String(capacity).repeat(10 * capacity) };
          const [tx, rx] = n % 2 ? bounded(capacity, options) : [broadcast(capacity, options)];
          const receivers = range(n % 30).map(() => rx?.clone() ?? tx.subscribe());
          tx.trySend(new Uint8Array(n % 5000).fill(n));
          closeAll(tx, rx ?? [], receivers);
        }
      }
      closeAll(bounded(1));
      const before = snapshot();
      for (let round = 0; round < 2; round++) {
        const threads = [onThread(churn), onThread(churn)];
        const holders = [null, ...threads.map(({ worker }) => worker.threadId)];
        let seen = 0;
        const look = () => {
          for (const { name, length, capacity, senders, receivers } of snapshot().channels) {
            if (name === undefined) continue;
            seen++;
            expect(name).to.equal(String(capacity).repeat(10 * capacity));
            expect(length).to.be.within(0, 1);
            for (const { threadId, waiting } of [...senders, ...receivers])
              expect([holders.includes(threadId), waiting]).to.deep.equal([true, 0]);
          }
        };
        while (seen < 1000) look();
        const ending = tracked(Promise.all(threads.map((thread) => thread.terminate())));
        for (; !ending.isSettled; await nextTurn()) look();
      }
      const after = snapshot();
      expect([after.channels, after.threads, after.memory.used]).to.deep.equal([
        [],
        before.threads,
        before.memory.used,
      ]);
    }));
});
