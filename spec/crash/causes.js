// Crash scenarios of a large cause, which several channels and calls share; see scenarios.js.
import assert from "node:assert/strict";
import { bounded, connect, oneshot, unbounded } from "crosslane";
import { closeAll, drained, failure, range } from "../support/tools.js";

const TEXT = "c".repeat(2000);

/** The cause is whole, unless the victim died before it had recorded it. */
function assertCause(error) {
  if (error.cause?.code !== "ERR_CHANNEL_THREAD_DIED") assert.equal(error.cause, TEXT);
}

export const CAUSES = {
  "give one large cause to two channels": {
    victim({ first, second }) {
      for (const tx of [first, second]) tx.disconnect(TEXT);
    },
    async survivor(run) {
      const pairs = range(2).map(() => bounded(1));
      await run({ first: pairs[0][0], second: pairs[1][0] });
      for (const [, rx] of pairs) {
        assertCause((await drained(rx)).error);
        rx.close();
      }
    },
  },

  "drop a reply and a call with a large cause": {
    victim: ({ rx }) => rx.close(),
    async survivor(run) {
      const [tx, rx] = unbounded();
      const [reply, answer] = oneshot();
      await tx.send(reply);
      const client = connect(tx);
      const failures = [failure(client.call("absent")), failure(answer.recv())];
      rx.disconnect(TEXT);
      await run({ rx });
      // A victim that dies with a dropped message in its hands is the cause for that message.
      for (const error of await Promise.all(failures)) assertCause(error);
      closeAll(client, answer);
    },
  },

  "free a large cause with its last channel": {
    victim: ({ first, second }) => closeAll(first, second),
    async survivor(run) {
      const pairs = range(2).map(() => bounded(1));
      for (const [tx] of pairs) {
        tx.disconnect(TEXT);
        tx.close();
      }
      await run({ first: pairs[0][1], second: pairs[1][1] });
    },
  },
};
