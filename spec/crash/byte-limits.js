// Scenarios on a channel with maxBytes; see scenarios.js.
import assert from "node:assert/strict";
import { snapshot, unbounded } from "crosslane";
import { closeAll } from "../support/tools.js";
import { MESSAGES, assertSent, receiveEach, sendEach } from "./checks.js";

const countedBytes = () => snapshot().channels.find(({ name }) => name === "limited").bytes;

/** Empties the channel and sends the same messages again, which must count as they did. Gives the messages. */
function assertCounted(tx, rx) {
  const [counted, values] = [countedBytes(), [...rx.tryIter()]];
  for (const value of values) assert(tx.trySend(value).ok);
  assert.equal(countedBytes(), counted);
  assert.deepEqual([...rx.tryIter()], values);
  return values;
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
