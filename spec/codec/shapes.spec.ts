import assert from "node:assert";
import { expect } from "chai";
import { Encoder } from "../../build/codec/encoder.js";
import { copier } from "../support/copying.js";
import { HOT, checkHotShapes } from "../support/hot-shapes.js";
import { SEED, heapGrowth, range, runNode } from "../support/index.js";

describe("the shapes of objects", () => {
  const { copy, expectAsCloned, expectRefused } = copier();

  it(`keep their keys as data (seed ${SEED})`, () => checkHotShapes(copy, SEED));

  it(`work where generating code is forbidden (seed ${SEED})`, async () => {
    const args = ["--disallow-code-generation-from-strings", "spec/support/value-checks.js", "keys", String(SEED)];
    expect((await runNode(args)).stdout).to.equal("passed\n");
  });

  it("are told apart when their hashes are equal", () => {
    const encoder = new Encoder();
    // The second of two objects spells the shape, after the words of the message, the array and the first object.
    const hashOf = (key) => encoder.encode([{ [key]: 0 }, { [key]: 0 }]).words[7];
    const keys = new Map();
    let pair;
    for (let n = 0; !pair; n++) {
      const key = (36 ** 7 + n * 1_000_003).toString(36);
      const hash = hashOf(key);
      if (keys.has(hash)) pair = [keys.get(hash), key];
      keys.set(hash, key);
    }
    expect(keys.size, "the word that was read is a hash").to.be.above(100);
    for (let round = 0; round < 3; round++) expectAsCloned(() => pair.map((key) => ({ [key]: key })));
  });

  it("that are hot still keep cycles, run getters once and in order, and give paths", () => {
    const calls = [];
    const spy = (name) => ({
      get seen() {
        return calls.push(name);
      },
    });
    const rows = range(HOT).map((n) =>
      Object.defineProperties({ first: spy(`${n}a`), self: null }, Object.getOwnPropertyDescriptors(spy(`${n}b`))),
    );
    for (const row of rows) row.self = row;
    expect(copy(rows).every((row) => row.self === row)).to.be.true;
    expect(calls).to.deep.equal(range(HOT).flatMap((n) => [`${n}a`, `${n}b`]));
    rows.at(-1).self = Symbol();
    expectRefused(rows, `value[${HOT - 1}].self is a symbol`);
  });

  it("lose a key that a getter deletes, and gain none that it adds", () => {
    for (const key of ["later", "toString"]) {
      const row = () => {
        const object = {
          inner: {
            get part() {
              object.added = object.changed = 1;
              return delete object[key];
            },
          },
          [key]: 1,
          changed: 0,
          kept: undefined,
        };
        return object;
      };
      expectAsCloned(() => range(HOT).map(row));
    }
  });

  it("run no inherited setter on arrival", () => {
    const rows = range(HOT).map((trap) => ({ trap }));
    Object.defineProperty(Object.prototype, "trap", { set: assert.fail, configurable: true });
    try {
      assert.deepStrictEqual(copy(rows), rows);
    } finally {
      delete Object.prototype.trap;
    }
  });

  it("may have any number of keys", () => {
    for (const count of [9, 256, 257, 3000]) {
      const row = Object.fromEntries([["__proto__", 1], ...range(count - 1).map((n) => [`k${n}`, n])]);
      expectAsCloned(() => [row, { ...row }, { ...row }]);
    }
  });

  it("are remembered only up to a bound", async () => {
    const growth = await heapGrowth(() => {
      for (let n = 0; n < 3000; n++) {
        const key = `${n}`.padEnd(4000, "k");
        copy([{ [key]: 1 }, { [key]: 2 }]);
      }
    });
    expect(growth).to.be.below(8e6);
  });
});
