// Programs with declared fields, and with the table of shapes; see scenarios.js.
import assert from "node:assert/strict";
import { bounded, unbounded } from "crosslane";
import { NUMBER_AFTER } from "../../build/codec/shapes.js";
import { collect, range } from "../support/tools.js";

const fields = { id: "int32", text: "string" };

/** Short rows, rows that fill a unit, and rows that need a payload. */
const rowOf = (id) => ({ id, text: ["a", "€".repeat(120), "x".repeat(500)][id % 3] });

const sender = (handle, ids) => ({
  handles: [handle],
  async run(handles) {
    for (const id of ids) await handles[handle].send(rowOf(id));
    return { sent: ids };
  },
});

const receiver = (handle) => ({
  handles: [handle],
  async run(handles) {
    const rows = await collect(handles[handle]);
    const received = rows.map(({ id }) => id);
    assert.deepEqual(rows, received.map(rowOf));
    return { received };
  },
});

function check(results) {
  const [sent, received] = ["sent", "received"].map((key) => results.flatMap((result) => result[key] ?? []));
  assert.deepEqual(received.sort(), sent.sort());
}

const rivals = (channel) => ({
  channel,
  check,
  threads: [sender("tx", [0, 1, 2]), sender("asyncTx", [4, 6, 7]), receiver("rx"), receiver("asyncRx")],
});

/** Each run needs a shape that the table does not have yet. Every thread takes part in every run, so they count alike. */
let runs = 0;

const shapeSender = {
  handles: ["tx"],
  run({ tx }) {
    runs++;
    // Longer lists of keys would soon fill the table.
    tx.send(range(NUMBER_AFTER + 1).map(() => ({ [`r${runs}`]: `r${runs}` })));
  },
};

export const FIELDS = {
  "declared fields, with rivals on both sides": rivals(() => bounded(2, { fields })),
  // With room for several, rival senders take the short path.
  "declared fields, with rivals and room to spare": rivals(() => bounded(4, { fields })),
  "small objects, with rivals and room to spare": rivals(() => bounded(4)),
  "declared fields, with maxBytes": rivals(() => unbounded({ fields, maxBytes: 260 })),
  "declared fields, from one sender to one receiver": {
    channel: () => bounded(3, { fields }),
    check,
    threads: [sender("tx", [0, 3, 1, 4, 6, 7, 9]), receiver("rx")],
  },

  "a shape that two threads add to the table at once": {
    channel: () => unbounded(),
    threads: [shapeSender, shapeSender, { handles: ["rx"], run: ({ rx }) => [...rx].flat() }],
    check(results) {
      const objects = results[2];
      assert.equal(objects.length, 2 * (NUMBER_AFTER + 1));
      for (const object of objects) assert.deepEqual(Object.keys(object), Object.values(object));
    },
  },
};
