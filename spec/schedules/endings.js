// Scenarios that reach the reaper and the far end of the allocator; see scenarios.js.
//
// `end()` has a thread release all that it holds, as it does when it exits with an error, and then join the arena anew.
import assert from "node:assert/strict";
import { Mutex, bounded } from "crosslane";
import { channelOf, closeAll, drained, range } from "../support/tools.js";

const BIG = "x".repeat(500);
/** Most of a region, so that two of them fill one. */
const HUGE_BYTES = 120_000;

/** Large enough that channels share one copy of it. */
const LARGE_CAUSE = "c".repeat(2000);

const thread = (handles, run) => ({ handles: handles.split(" "), run });

const endingSender = thread("asyncTx", ({ asyncTx }, { end }) => {
  asyncTx.clone().transfer();
  // Those that have to wait are dropped, and never settle.
  for (const value of [1, BIG]) void asyncTx.send(value);
  end();
});

const bystander = thread("tx2", () => {
  const [tx, rx] = bounded(1, { name: "brief" });
  tx.trySend(BIG);
  closeAll(
    tx,
    range(8).map(() => rx.clone()),
    rx,
  );
});

const counter = (dies) =>
  thread("asyncTx", ({ asyncTx: mutex }, { end }) => {
    const guard = mutex.lockBlocking();
    const seen = [guard.value++, guard.wasAbandoned];
    if (dies) end();
    else guard.close();
    return { seen, dies };
  });

const hugeSender = thread("tx", ({ tx }) => tx.send(new Uint8Array(HUGE_BYTES).fill(7)));

const causeReader = (handle) => thread(handle, async (handles) => (await drained(handles[handle])).error.cause);

export const ENDINGS = {
  "a large cause that is freed while it is given again": {
    capacity: 1,
    threads: [
      thread("tx tx2", ({ tx, tx2 }) => {
        tx.disconnect(LARGE_CAUSE);
        tx.close();
        tx2.disconnect(LARGE_CAUSE);
      }),
      causeReader("rx"),
      causeReader("rx2"),
    ],
    check: ([, ...causes]) => assert.deepEqual(causes, [LARGE_CAUSE, LARGE_CAUSE]),
  },

  "messages that fill a region": {
    capacity: 2,
    // It takes a hundred times as many steps as the others.
    share: 0.02,
    threads: [hugeSender, hugeSender, thread("rx", ({ rx }) => Array.from(rx, (bytes) => bytes.at(-1)))],
    check: (results) => assert.deepEqual(results[2], [7, 7]),
  },

  ...Object.fromEntries(
    [0, 1].map((capacity) => [
      `a sender that ends, capacity ${capacity}`,
      {
        channel: () => channelOf(capacity),
        threads: [
          endingSender,
          thread("rx", ({ rx }) => drained(rx).then(({ values, error }) => [values, error.cause.code])),
          bystander,
        ],
        check([, [values, code]]) {
          assert.deepEqual([values, code], [[1, BIG].slice(0, values.length), "ERR_CHANNEL_THREAD_DIED"]);
        },
      },
    ]),
  ),

  "a mutex whose holder ends": {
    channel: () => ((mutex) => [mutex, mutex.clone()])(new Mutex(0)),
    threads: [counter(true), counter(false), counter(false)],
    check([dead, ...others]) {
      const [count] = dead.seen;
      const expected = range(2).map((each) => [each, each === count]);
      assert.deepEqual(others.map(({ seen }) => seen).sort(), expected);
    },
  },
};
