// Which arm a select chooses, and what a merge delivers, however the threads interleave.
import assert from "node:assert/strict";
import { merge, select, selectBlocking } from "crosslane";
import { collect } from "../support/tools.js";

const thread = (handles, run) => ({ handles: handles.split(" "), run });

const sendsOnBoth = thread("tx tx2", ({ tx, tx2 }) => {
  tx.send("first");
  tx2.send("second");
});

const firstArmWins = (chooser, peer) => ({
  capacity: 1,
  threads: [chooser, peer],
  share: 0.5,
  check: ([key]) => assert.equal(key, 0),
});

function biased(mode, choose) {
  return {
    [`a biased select to receive, ${mode}`]: firstArmWins(
      thread("rx rx2", async ({ rx, rx2 }) => {
        const { key } = await choose([rx, rx2], { biased: true });
        rx2.disconnected();
        return key;
      }),
      sendsOnBoth,
    ),
    [`a biased select on a merge, ${mode}`]: firstArmWins(
      thread("rx rx2", async ({ rx, rx2 }) => {
        const merged = merge([rx]);
        const { key } = await choose([merged, rx2], { biased: true });
        rx2.disconnected();
        merged.close();
        return key;
      }),
      sendsOnBoth,
    ),
  };
}

async function drain(input) {
  const rx = input.remove();
  const values = rx ? await collect(rx) : [];
  rx?.close();
  return values;
}

/** The inputs are removed while a receive waits. One of them has a rival. */
const changingMerge = (capacity) => ({
  capacity,
  threads: [
    thread("tx", ({ tx }) => tx.sendAll([1, 2])),
    thread("tx2", ({ tx2 }) => [3, 4].forEach((n) => selectBlocking([tx2.sending(n)]))),
    thread("asyncRx asyncRx2", async ({ asyncRx, asyncRx2 }) => {
      const merged = merge([], { keepOpen: true });
      const [input, other] = [asyncRx, asyncRx2].map((rx) => merged.add(rx));
      const values = collect(merged);
      const rest = [...(await drain(input)), ...(await drain(other))];
      merged.close();
      return [...rest, ...(await values)];
    }),
    thread("rx2", ({ rx2 }) => [...rx2]),
  ],
  check: ([, , merged, rival]) => assert.deepEqual([...merged, ...rival].sort(), [1, 2, 3, 4]),
});

export const CHOICES = {
  ...biased("async", select),
  ...biased("blocking", selectBlocking),
  "an input that leaves a waiting merge, capacity 0": changingMerge(0),
  "an input that leaves a waiting merge, capacity 1": changingMerge(1),
};
