// What the checks' workers do. Each task is given its handles, all of them blocking.
import { selectBlocking, sleepBlocking, tick } from "crosslane";

export const TASKS = {
  count({ tx }) {
    for (let n = 0; n < 2000; n++) tx.send(n);
  },

  echo({ rx, tx }) {
    for (const value of rx) tx.send(value);
  },

  double({ rx }) {
    for (const { value, reply } of rx) reply.send(value * 2);
  },

  selectTick({ rx, tx }) {
    tx.send(selectBlocking({ rx, beat: tick(1) }).key);
  },

  async awaitOne({ rx, tx }) {
    tx.send(await rx.intoAsync().recv());
  },

  sendAndStay({ tx }) {
    tx.send("last");
    sleepBlocking(Infinity);
  },

  sendAndSpin({ tx }) {
    for (tx.send("last"); ;);
  },

  /** Tells how the channel of `rx` ended. */
  watch({ rx, tx }) {
    try {
      for (const value of rx) tx.send(value);
    } catch (error) {
      tx.send(error.cause.code);
    }
  },
};
