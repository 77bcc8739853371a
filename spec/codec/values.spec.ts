import assert from "node:assert";
import { runInNewContext } from "node:vm";
import { MessageChannel } from "node:worker_threads";
import { expect } from "chai";
import { TimeoutError, WaitGroup, bounded, unbounded } from "crosslane";
import fc from "fast-check";
import { SEED, codeOf, failure, onThread, range, until } from "../support/index.js";

describe("values", () => {
  const [tx, rx] = unbounded().map((handle) => handle.intoBlocking());
  const copy = (value) => {
    tx.send(value);
    return rx.recv();
  };
  const expectAsCloned = (value) => assert.deepStrictEqual(copy(value), structuredClone(value));

  it(`arrive as structuredClone gives them (seed ${SEED})`, () => {
    const anyUnit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
    const text = fc.oneof(
      fc.string({ maxLength: 300 }),
      fc.string({ unit: anyUnit, maxLength: 80 }),
      fc.string({ unit: "binary" }),
    );
    const anything = fc.anything({
      key: fc.oneof(text, fc.constantFrom("__proto__", "toString", "constructor", "0", "a", "b")),
      values: [
        text,
        fc.double(),
        fc.integer(),
        fc.boolean(),
        fc.constantFrom(null, undefined),
        fc.date({ noInvalidDate: true }),
      ],
      withBigInt: true,
      withBoxedValues: true,
      withMap: true,
      withSet: true,
      withNullPrototype: true,
      withSparseArray: true,
      withTypedArray: true,
    });
    fc.assert(fc.property(anything, expectAsCloned), { seed: SEED, numRuns: 1500 });
  });

  it("arrive as structuredClone gives them, at the edges", () => {
    class Point {
      x = 1;
      get y() {
        return 2;
      }
    }
    const edges = [
      ...[-0, NaN, 2 ** 26, -(2 ** 26) - 1, 2 ** 53, -(2n ** 200n), 0n].flatMap((number) => [number, [number]]),
      ...["\uFEFFx", "\uD800", "\0", "ÿ", "\uFEFF".repeat(99), "x\uDC00".repeat(9999)],
      JSON.parse('{ "__proto__": { "polluted": true } }'),
      Object.assign([1, 2], { named: true }),
      Object.assign([], { 4_000_000_000: 1 }),
      Object.defineProperty({ [Symbol("skipped")]: 1 }, "hidden", { value: 1 }),
      new Point(),
      /a\/b/giu,
      new ArrayBuffer(3),
      new DataView(Uint8Array.of(1, 2, 3).buffer),
      BigInt64Array.of(-1n),
      Object(1n),
    ];
    edges.forEach(expectAsCloned);
    expect(copy(new Date(NaN)).getTime()).to.be.NaN;
    expect(copy(new ArrayBuffer(1, { maxByteLength: 8 })).maxByteLength).to.equal(8);
  });

  it("keep apart objects whose shapes are nearly the same", () => {
    const keyLists = [[], ["a"], ["a", "b"], ["b", "a"], ["a", "c"], ['a"', "b\\"], ["a", "b", "c"], ["1", "a"]];
    for (const round of range(40)) {
      for (const keys of keyLists) {
        const object = Object.fromEntries(keys.map((key, index) => [key, round % 2 ? { index } : index]));
        expect(JSON.stringify(copy(object))).to.equal(JSON.stringify(object));
      }
    }
  });

  it("keep cycles and repeated references", () => {
    for (const count of [2, 100]) {
      const shared = range(count).map((n) => ({ n }));
      const root = { shared, again: [...shared], map: new Map(), set: new Set() };
      root.map.set(root, root.set.add(root.map));
      const got = copy(root);
      expect(got.again.every((each, index) => each === got.shared[index])).to.be.true;
      expect(got.map.get(got).has(got.map)).to.be.true;
    }
    for (let n = 0; n < 50; n++) {
      const loop = { n, self: undefined };
      loop.self = loop;
      const got = copy(loop);
      expect(got.self).to.equal(got);
    }
  });

  it("come from any realm", () => {
    expectAsCloned(
      runInNewContext(
        "({ list: [1, , 3], map: new Map([[1, new Set([2])]]), at: new Date(5), r: /x/y, b: new Int16Array(2) })",
      ),
    );
    expect(copy(runInNewContext("new RangeError('far')"))).to.be.instanceOf(RangeError);
  });

  it("are copied when send is called", async () => {
    const [tx, rx] = bounded(0);
    const value = { n: 1, bytes: new Uint8Array(5000) };
    const bytes = new Uint8Array(5000);
    const sends = [tx.send(value), tx.send(bytes)];
    value.n = value.bytes[0] = bytes[0] = 2;
    const [first, second] = [await rx.recv(), await rx.recv()];
    expect([first.n, first.bytes[0], second[0]]).to.deep.equal([1, 0, 0]);
    await Promise.all(sends);
  });

  it("carry only a view's own bytes, and keep a Buffer a Buffer", () => {
    for (const length of [0, 3, 5001]) {
      const whole = Uint8Array.from(range(length + 9));
      const view = copy(whole.subarray(1, length + 1));
      assert.deepStrictEqual(view, whole.slice(1, length + 1));
      expect(view.buffer.byteLength).to.equal(length);
      assert.deepStrictEqual(copy(Buffer.from(whole)), Buffer.from(whole));
    }
  });

  it("keep an error's name, fields, cause and stack", () => {
    class QuotaError extends Error {
      name = "QuotaError";
      code = "E_QUOTA";
    }
    const error = new QuotaError("over", { cause: new Error("inner") });
    const got = copy(Object.defineProperty(error, "status", { value: 429 }));
    expect(got)
      .to.be.instanceOf(Error)
      .and.include({ name: "QuotaError", code: "E_QUOTA", status: 429, stack: error.stack });
    expect(copy(new TimeoutError("ours")))
      .to.be.instanceOf(TimeoutError)
      .and.include({ message: "ours" });
    expect(copy(Object.assign(new Error(), { name: "TimeoutError" }))).not.to.be.instanceOf(TimeoutError);
    expect(got.cause.message).to.equal("inner");
  });

  it("keep multi-byte text at every offset of a block's edge", () => {
    for (const padding of range(800)) {
      for (const text of ["€😀é", "\uD800€"]) {
        const value = "x".repeat(padding) + text;
        expect([copy(value), copy([value])]).to.deep.equal([value, [value]]);
      }
    }
  });

  it("are refused with their path when they cannot cross", async () => {
    const { port1 } = new MessageChannel();
    const refusals = [
      [{ user: { save() {} } }, "value.user.save is a function"],
      [[0, { "a b": Symbol() }], 'value[1]["a b"] is a symbol'],
      [{ memory: new SharedArrayBuffer(1) }, "value.memory is a SharedArrayBuffer"],
      [new Int8Array(new SharedArrayBuffer(9999)), "value is a view of a SharedArrayBuffer"],
      [new Map([[1, port1]]), "value.values()[0] is a MessagePort"],
      [new Set([Promise.resolve()]), "value.values()[0] is a Promise"],
      [{ url: new URL("file:///") }, "value.url is a URL"],
      [[new WaitGroup()], "value[0] is a WaitGroup"],
      [new WeakMap(), "value is a WeakMap"],
      [new Proxy({}, {}), "value is a Proxy"],
    ];
    for (const [value, message] of refusals) {
      const error = await failure(() => tx.send(value));
      expect([error.code, error.message.split(",")[0]]).to.deep.equal(["ERR_CHANNEL_ENCODE", message]);
    }
    port1.close();
    expect(rx.isEmpty).to.be.true;
  });

  it("are refused with advice when a promise was not awaited", async () => {
    const error = await failure(() => tx.send({ user: Promise.resolve() }));
    expect(error.message).to.match(/^value\.user is a Promise.*Await it/);
  });

  it("may be nested 100,000 deep, and no deeper", async () => {
    const nested = (depth) => range(depth).reduce((inner) => ({ inner }), 0);
    expect(JSON.stringify(copy(nested(1000)))).to.equal(JSON.stringify(nested(1000)));
    let depth = 0;
    for (let level = copy(nested(100_000)); level !== 0; level = level.inner) depth++;
    expect(depth).to.equal(100_000);
    expect(await codeOf(() => tx.send(nested(100_001)))).to.equal("ERR_CHANNEL_LIMIT");
  });

  it("leave the channel sound when a getter throws, or sends on it", async () => {
    const boom = new Error("boom");
    expect(
      await failure(() =>
        tx.send({
          a: "x",
          get b() {
            throw boom;
          },
        }),
      ),
    ).to.equal(boom);
    tx.send({
      before: "a",
      get during() {
        return tx.send({ inner: "b" });
      },
      after: "c",
    });
    expect([...rx.tryIter()]).to.deep.equal([{ inner: "b" }, { before: "a", during: undefined, after: "c" }]);
  });

  it("pass whole through a channel of one place, at 100 KB and at 64 MiB", async () => {
    const [tx, rx] = bounded(1);
    const receiver = onThread(async (rx) => {
      const { crc32 } = await import("node:zlib");
      return [...rx].map((bytes) => crc32(bytes));
    }, rx.intoBlocking());
    const { crc32 } = await import("node:zlib");
    const messages = [100_000, 2 ** 26].map((size) => Buffer.alloc(size, "a pattern of prime length: 29"));
    await until(() => tx.waiterCount.receivers === 1);
    await tx.sendAll(messages);
    tx.close();
    expect(await receiver.join()).to.deep.equal(messages.map((bytes) => crc32(bytes)));
  });
});
