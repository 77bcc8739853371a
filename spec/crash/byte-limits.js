// Scenarios on a channel with maxBytes; see scenarios.js.
import assert from "node:assert/strict";
import { snapshot, unbounded } from "crosslane";
import { closeAll } from "../support/tools.js";
import { MESSAGES, assertSent, receiveEach, sendEach } from "./checks.js";

const bytesIn = (channel) => snapshot().channels.find(({ name }) => name === channel).bytes;

/** Empties the channel, whose messages must have counted as they do in a new one. Gives the messages. */
function assertCounted(tx, rx) {
  // An empty queue reports 0 whatever its totals are.
  assert(tx.trySend("last").ok);
  const [counted, values] = [bytesIn("limited"), [...rx.tryIter()]];
  const fresh = unbounded({ maxBytes: 10_000, name: "fresh" });
  for (const value of values) fresh[0].trySend(value);
  assert.equal(counted, bytesIn("fresh"));
  closeAll(fresh);
  return values.slice(0, -1);
}

export const BYTE_LIMITS = {
  "send with maxBytes": {
    victim: sendEach(({ tx }, message) => tx.send(message)),
    async survivor(run) {
      const [tx, rx] = unbounded({ maxBytes: 10_000, name: "limited" });
      const [sent] = await run({ tx: tx.clone().intoBlocking() });
      assertSent(assertCounted(tx, rx), sent);
      closeAll(tx, rx);
    },
  },

  "receive with maxBytes": {
    victim: receiveEach(({ rx }) => rx.recv()),
    async survivor(run) {
      const [tx, rx] = unbounded({ maxBytes: 10_000, name: "limited" });
      await tx.sendAll(MESSAGES);
      await run({ rx: rx.clone().intoBlocking() });
      const values = assertCounted(tx, rx);
      assert.deepEqual(values, MESSAGES.slice(-values.length));
      closeAll(tx, rx);
    },
  },

  "reserve room under maxBytes, and give up": {
    async victim({ tx }) {
      const controller = new AbortController();
      const send = tx.send(MESSAGES[3], controller).catch(() => {});
      controller.abort();
      await send;
    },
    async survivor(run) {
      const [tx, rx] = unbounded({ maxBytes: 100 });
      tx.trySend(1);
      let send;
      await run({ tx: tx.clone() }, () => void (send = tx.send(2)));
      await send;
      assert.deepEqual([tx.isFull, tx.trySend(3).ok, ...rx.tryIter()], [false, true, 1, 2, 3]);
      closeAll(tx, rx);
    },
  },
};
