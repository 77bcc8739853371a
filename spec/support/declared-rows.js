// Random declarations, and messages that fit them.
import assert from "node:assert";
import { unbounded } from "crosslane";
import fc from "fast-check";
import { hostileKey } from "./hot-shapes.js";

const anyUnit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
const latin1Unit = fc.integer({ min: 0, max: 0xff }).map((code) => String.fromCharCode(code));

const VALUES = {
  int32: fc.integer(),
  float64: fc.double(),
  int64: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  boolean: fc.boolean(),
  string: fc.oneof(
    ...[anyUnit, latin1Unit].flatMap((unit) =>
      [6, 40, 200].map((maxLength) => fc.string({ unit, maxLength, size: "max" })),
    ),
  ),
};

const MISSING = Symbol();
const TYPES = Object.keys(VALUES).flatMap((type) => [type, `${type}?`]);

const valueOf = (type) =>
  VALUES[type] ?? fc.oneof(VALUES[type.slice(0, -1)], fc.constantFrom(null, undefined, MISSING));

const declaredRows = fc
  .uniqueArray(fc.tuple(hostileKey, fc.constantFrom(...TYPES)), {
    minLength: 1,
    maxLength: 7,
    selector: ([key]) => key,
  })
  .chain((entries) => {
    const row = fc.tuple(...entries.map(([key, type]) => fc.tuple(fc.constant(key), valueOf(type))));
    return fc.tuple(fc.constant(entries), fc.array(row, { minLength: 1 }));
  });

/** Whatever a declaration's keys contain, each message arrives with just those keys, in order, and with its values. */
export function checkDeclaredRows(seed) {
  const property = fc.property(declaredRows, ([entries, rows]) => {
    const fields = Object.fromEntries(entries);
    const [tx, rx] = unbounded({ fields }).map((handle) => handle.intoBlocking());
    for (const row of rows) tx.send(Object.fromEntries(row.filter(([, value]) => value !== MISSING).reverse()));
    for (const row of rows) {
      const got = rx.recv();
      assert.deepStrictEqual(
        got,
        Object.fromEntries(row.map(([key, value]) => [key, value === MISSING ? undefined : value])),
      );
      assert.deepStrictEqual(Object.keys(got), Object.keys(fields));
    }
    assert.throws(() => tx.send(1), { code: "ERR_CHANNEL_ENCODE" });
    assert.throws(() => tx.send(Object.fromEntries(entries.map(([key]) => [key, {}]))), { message: /holds an object/ });
    tx.close();
    rx.close();
  });
  fc.assert(property, { seed, numRuns: 150 });
}
