// Scenarios with declared fields, and with the table of shapes; see scenarios.js.
import { bounded, unbounded } from "crosslane";
import { NUMBER_AFTER } from "../../build/codec/shapes.js";
import { closeAll, drained, range } from "../support/tools.js";
import { assertCutOff, assertEither } from "./checks.js";

const fields = { id: "int32", text: "string" };

/** Rows that fill a unit and so link the next one, and one that needs a payload. */
const ROWS = ["", "€".repeat(120), "€".repeat(120), "3".repeat(1000), "4"].map((text, id) => ({ id, text }));

/** Enough objects that their shape gets a number. */
const frequent = (key) => range(NUMBER_AFTER + 2).map((n) => ({ [key]: n }));
let trials = 0;

export const FIELDS = {
  "send declared fields, beside another sender": {
    victim({ tx }, progress) {
      for (; progress[0] < ROWS.length; progress[0]++) tx.send(ROWS[progress[0]]);
    },
    async survivor(run) {
      const [tx, rx] = unbounded({ fields });
      const [sent] = await run({ tx: tx.clone().intoBlocking() });
      await tx.send(ROWS[0]);
      tx.close();
      const { values, error } = await drained(rx);
      assertEither(values, ...[sent, sent + 1].map((count) => [...ROWS.slice(0, count), ROWS[0]]));
      assertCutOff(error);
      rx.close();
    },
  },

  "receive declared fields, with maxBytes": {
    victim({ rx }, progress) {
      for (; progress[0] < ROWS.length - 1; progress[0]++) rx.recv();
    },
    async survivor(run) {
      const [tx, rx] = unbounded({ fields, maxBytes: 10_000 });
      await tx.sendAll(ROWS);
      const [taken] = await run({ rx: rx.clone().intoBlocking() });
      tx.close();
      assertEither((await drained(rx)).values, ROWS.slice(taken), ROWS.slice(Math.min(taken + 1, ROWS.length - 1)));
      rx.close();
    },
  },

  "make and close a channel with declared fields": {
    victim() {
      const many = Object.fromEntries(range(40).map((n) => [`key${n}`, "int32"]));
      closeAll(bounded(1, { fields: many, name: "named" }));
    },
    survivor: (run) => run({}),
  },

  "add a shape to the shared table": {
    victim({ tx, keys }, _progress, countSteps) {
      const key = keys.recv();
      countSteps();
      tx.send(frequent(key));
    },
    async survivor(run) {
      const [[tx, rx], [keysTx, keys]] = [unbounded(), unbounded()];
      trials++;
      const key = `trial ${trials}`;
      await keysTx.send(key);
      await run({ tx: tx.clone().intoBlocking(), keys: keys.intoBlocking() });
      await tx.send(frequent(key));
      const values = [...rx.tryIter()];
      assertEither(values, [frequent(key)], [frequent(key), frequent(key)]);
      closeAll(tx, rx, keysTx);
    },
  },
};
