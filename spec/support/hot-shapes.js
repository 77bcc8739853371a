import assert from "node:assert";
import fc from "fast-check";
import { COMPILE_AFTER } from "../../build/codec/builders.js";

/** Enough objects of one shape that the receiver generates code for it. */
export const HOT = COMPILE_AFTER + 10;

const CODE = [
  '"',
  "'",
  "`",
  "\\",
  "\n",
  "\u2028",
  "\0",
  "\uD800",
  "${",
  "*/",
  "//",
  "]",
  "};",
  '"];throw 1;//',
  "o",
  "s",
];
const NAMES = ["__proto__", "constructor", "toString", "length", "", "0", "-0", "4294967295", "get a", "...o"];

/** A key that would change the meaning of generated code, or of an assignment. */
export const hostileKey = fc.oneof(
  fc.constantFrom(...NAMES),
  fc.string({ unit: fc.constantFrom(...CODE), maxLength: 4 }),
  fc.string({ unit: "binary", maxLength: 6 }),
);

/** Whatever its keys contain, an object arrives with just those, before and after its shape is hot. */
export function checkHotShapes(copy, seed) {
  const property = fc.property(fc.array(hostileKey, { maxLength: 6 }), (keys) => {
    const parts = (row) => [{ row }, null, `text ${row}`, row / 2, undefined];
    const rowOf = (row) => Object.fromEntries(keys.map((key, index) => [key, parts(row)[(row + index) % 5]]));
    const kinds = [0, 1, 2, 3, 4].map(rowOf);
    const rows = Array.from({ length: HOT }, (_, row) => ({ ...kinds[row % 5] }));
    const got = copy(rows);
    // The first rows are read by a loop and the last by generated code. The others only make the shape hot.
    const ends = (all) => [...all.slice(0, 10), ...all.slice(-10)];
    assert.deepStrictEqual(ends(got), ends(rows));
    assert.deepStrictEqual(Object.keys(got.at(-1)), Object.keys(rows[0]));
  });
  fc.assert(property, { seed, numRuns: 150 });
}
