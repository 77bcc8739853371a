// What the checks' workers do. Each task is given its handles, all of them blocking, and any other data.
import { selectBlocking, sleepBlocking, tick } from "crosslane";
import { BROADCAST_TASKS } from "./broadcasts.js";
import { CALL_TASKS } from "./calls.js";
import { LOCK_TASKS } from "./locks.js";

/** Longer than Chromium takes to stop a busy worker. */
const COUNTING_MS = 3000;

export const TASKS = {
  ...BROADCAST_TASKS,
  ...CALL_TASKS,
  ...LOCK_TASKS,

  /** Shows in `counter` for how long it really runs. */
  keepCounting({ tx }, counter) {
    tx.send("counting");
    for (const end = Date.now() + COUNTING_MS; Date.now() < end;) Atomics.add(counter, 0, 1);
  },

  async echoAmidGarbage({ rx, tx }) {
    for await (const value of rx.intoAsync()) {
      globalThis.garbage = Array.from({ length: 100_000 }, () => ({}));
      globalThis.gc?.();
      tx.send(value);
    }
  },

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
