// Programs on a channel with maxBytes; see scenarios.js.
import assert from "node:assert/strict";
import { TimeoutError, unbounded } from "crosslane";

const LARGE = "x".repeat(500);

/** There is room for two numbers, or for one large message. */
const channel = () => unbounded({ maxBytes: 16 });

/** It stays until the receiver has finished, so that no disconnection can make up for a lost wake-up. */
const sender = (handle, send) => ({
  handles: [handle, "rx2"],
  async run(handles) {
    await send(handles[handle]);
    handles.rx2.disconnected();
  },
});

const receiver = (count) => ({
  handles: ["rx", "tx2"],
  run: ({ rx }) => Array.from({ length: count }, () => rx.recv()),
});

export const BYTE_LIMITS = {
  "maxBytes, with large and small senders": {
    channel,
    threads: [
      receiver(7),
      sender("tx", (tx) => tx.sendAll([1, 2, 3])),
      sender("asyncTx", (tx) => Promise.all([tx.send(LARGE), tx.send(4)])),
      sender("tx", (tx) => tx.sendAll([5, LARGE])),
    ],
    check: ([received]) => assert.deepEqual(received.sort(), [1, 2, 3, 4, 5, LARGE, LARGE]),
  },

  // The reservation passes from thread to thread, so a receive may wake one that no longer has it.
  "maxBytes, with a reservation that moves": {
    channel,
    threads: [
      receiver(11),
      ...[[1, 2, 3, 4], [5, 6, 7, 8], Array(3).fill(LARGE)].map((values) =>
        sender("tx", (tx) => values.forEach((value) => tx.send(value))),
      ),
    ],
    check: ([received]) => assert.deepEqual(received.sort(), [1, 2, 3, 4, 5, 6, 7, 8, LARGE, LARGE, LARGE]),
  },

  "maxBytes, with a large sender that gives up": {
    channel,
    threads: [
      {
        handles: ["tx", "rx", "rx2"],
        run({ tx, rx, rx2 }) {
          tx.send(1);
          assert.throws(() => tx.sendTimeout(LARGE, 0.05), TimeoutError);
          rx2.disconnected();
          return [...rx.tryIter()];
        },
      },
      { handles: ["tx", "tx2"], run: ({ tx }) => tx.send(2) },
    ],
    check: ([received]) => assert.deepEqual(received.sort(), [1, 2]),
  },

  "maxBytes, never passed by rivals": {
    channel,
    threads: [[1, 2], [LARGE], [3]].map((values) => ({
      handles: ["tx", "rx"],
      run: ({ tx }) => values.filter((value) => tx.trySend(value).ok),
    })),
    check(results) {
      const sent = results.flat();
      assert.equal(sent.length, sent.includes(LARGE) ? 1 : 2);
    },
  },
};
