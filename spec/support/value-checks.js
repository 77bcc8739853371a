// Checks that run in processes of their own, under flags that change the realm:  node value-checks.js NAME [SEED]
import assert from "node:assert";
import { Buffer } from "node:buffer";

const [name, seed] = process.argv.slice(2);

function harden() {
  const classes = [Object, Array, Function, Error, TypeError, Map, Set, Date, RegExp, ArrayBuffer, Promise, URL];
  for (const each of classes) Object.freeze(Object.freeze(each).prototype);
}

// A stricter form than Node's flag: with no accessors, a field such as `name` cannot even be assigned over.
if (name === "hardened") harden();

const { DisconnectedError, TimeoutError, unbounded } = await import("crosslane");
const [tx, rx] = unbounded().map((handle) => handle.intoBlocking());

function copy(value) {
  tx.send(value);
  return rx.recv();
}

async function builtins() {
  const values = [new Map([[1, new Set([2])]]), new Date(5), /x/gy, new ArrayBuffer(3), Uint8Array.of(1), Object(1n)];
  values.push(
    Buffer.from("x"),
    { toString: 1, constructor: 2 },
    Object.defineProperty([1], "push", { value: 2, enumerable: true }),
  );
  for (let round = 0; round < 40; round++) assert.deepStrictEqual(copy(values), values);
  for (const error of [
    new RangeError("far"),
    new TimeoutError(),
    new DisconnectedError(),
    AbortSignal.abort().reason,
  ]) {
    const got = copy(error);
    assert.deepStrictEqual([got.constructor, got.name, got.message], [error.constructor, error.name, error.message]);
  }
  for (const part of [new WeakMap(), Promise.resolve(), new URL("file:///"), [].values()]) {
    assert.throws(() => tx.send({ part }), { code: "ERR_CHANNEL_ENCODE", message: /^value\.part is / });
  }
}

const CHECKS = {
  builtins,
  hardened: builtins,

  async keys() {
    (await import("./hot-shapes.js")).checkHotShapes(copy, Number(seed));
  },

  async fields() {
    (await import("./declared-rows.js")).checkDeclaredRows(Number(seed));
  },

  async classes() {
    const { tried, faults } = await (await import("./every-class.js")).tryEveryClass(copy);
    assert.deepStrictEqual(faults, []);
    assert(tried > 80, `Only ${tried} classes were tried`);
  },
};

await CHECKS[name]();
console.log("passed");
process.exit(0);
