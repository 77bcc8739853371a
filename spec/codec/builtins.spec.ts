import assert from "node:assert";
import { createSecretKey } from "node:crypto";
import { BlockList } from "node:net";
import { MessageChannel } from "node:worker_threads";
import { expect } from "chai";
import { after, bounded } from "crosslane";
import { copier, nest } from "../support/copying.js";
import { onThread, range, runNode } from "../support/index.js";

const expectPassed = async (...args) =>
  expect((await runNode([...args.slice(1), "spec/support/value-checks.js", args[0]])).stdout).to.equal("passed\n");

describe("built-in objects", () => {
  const { tx, copy, expectAsCloned, expectRefused } = copier();

  it("of every class arrive as structuredClone gives them, or are refused", () => expectPassed("classes"));

  it("arrive under --frozen-intrinsics", () => expectPassed("builtins", "--frozen-intrinsics"));

  it("arrive when the prototypes are simply frozen", () => expectPassed("hardened"));

  it("include process.env", () => expect(copy(process.env)).to.deep.equal({ ...process.env }));

  it("are known by what they are, not by their prototype", () => {
    class Other {}
    const makers = [() => new Map([[1, 2]]), () => new Set([1]), () => new Date(5), () => /x/gy, () => Object(1n)];
    makers.push(
      () => new ArrayBuffer(2),
      () => Int16Array.of(1),
      () => [1],
    );
    for (const prototype of [null, Object.prototype, Other.prototype, Map.prototype, Promise.prototype]) {
      for (const make of makers) expectAsCloned(() => [Object.setPrototypeOf(make(), prototype)]);
    }
    for (const { prototype } of [Map, Date, ArrayBuffer]) expectAsCloned(() => Object.create(prototype));
    for (const prototype of [null, Object.prototype, Other.prototype]) {
      expectRefused([Object.setPrototypeOf(new WeakMap(), prototype)], "value[0] is a WeakMap");
      expectRefused([Object.setPrototypeOf(Promise.resolve(), prototype)], "value[0] is a Promise");
    }
  });

  it("that look like the program's own are refused", () => {
    const parts = [new BlockList(), createSecretKey("key"), globalThis.Iterator?.from({ next() {} }) ?? [].values()];
    for (const part of parts)
      assert.throws(() => tx.send({ part }), { code: "ERR_CHANNEL_ENCODE", message: /^value\.part is / });
  });

  it("are told from the program's own without running a getter twice", () => {
    let calls = 0;
    class Row {
      inner = {
        get part() {
          return ++calls;
        },
      };
    }
    expect(copy(new Row())).to.deep.equal({ inner: { part: 1 } });
  });

  it("include the library's own that are no handles", () => {
    expectRefused([after(1)], "value[0] is a TimerArm");
    expectRefused([bounded(1)[0].sending(1)], "value[0] is a Sending");
  });

  it("include tokens, whose refusal says what to send instead", () => {
    const token = bounded(1)[0].transfer();
    assert.throws(() => tx.send({ reply: token }), {
      message: /^value\.reply is a token, .* send the handle itself\.$/,
    });
  });
});

describe("errors in messages", () => {
  const { copy, expectRefused } = copier();

  it("arrive without the parts of their fields that cannot cross", () => {
    const fields = { retry() {}, url: new URL("file:///a"), nested: { list: [Symbol()] }, deep: nest(70, Symbol()) };
    const error = Object.assign(new Error("x", { cause: () => {} }), fields, { status: 5, kept: nest(70, 0) });
    Object.defineProperty(error, "broken", { enumerable: true, get: assert.fail });
    const got = copy(error);
    assert.deepStrictEqual(
      { ...got },
      { nested: { list: new Array(1) }, deep: nest(69, {}), status: 5, kept: error.kept },
    );
    expect([got.message, got.stack, "cause" in got]).to.deep.equal(["x", error.stack, false]);
  });

  it("keep what an incomplete field shares with the rest, and not its handles", () => {
    for (const count of [1, 100]) {
      const [handle] = bounded(1);
      const rows = range(count).map((n) => ({ n, text: `row ${n}`.repeat(9) }));
      const inner = new Error("inner");
      const error = Object.assign(new Error("x"), { dropped: [rows, rows[0], inner, handle, () => {}], rows, inner });
      const got = copy({ before: range(count).map(() => ({})), error: Object.assign(error, { first: rows[0] }) }).error;
      assert.deepStrictEqual([Object.keys(got), got.rows], [["dropped", "rows", "inner", "first"], rows]);
      assert.deepStrictEqual([Object.keys(got.dropped), got.dropped[0] === got.rows], [["0", "1", "2"], true]);
      expect([got.first === got.rows[0], got.inner.message, handle.length]).to.deep.equal([true, "inner", 0]);
      handle.close();
    }
  });

  it("do not excuse a part that is outside them too", () => {
    const part = { f() {} };
    expectRefused([Object.assign(new Error(), { part }), part], "value[1].f is a function");
  });

  it("keep a DOMException's class, name and code", () => {
    for (const error of [AbortSignal.abort().reason, new DOMException("late", "TimeoutError")]) {
      const { name, message, code, stack } = error;
      expect(copy(error)).to.be.instanceOf(DOMException).and.include({ name, message, code, stack });
    }
    expect(copy(Object.assign(new Error(), { name: "DOMException" }))).not.to.be.instanceOf(DOMException);
  });

  it("run none of the receiver's code", () => {
    const [tx, rx] = bounded(1).map((handle) => handle.intoBlocking());
    tx.send([new TypeError("x"), AbortSignal.abort().reason]);
    const { prepareStackTrace } = Error;
    let calls = 0;
    Error.prepareStackTrace = () => calls++;
    try {
      rx.recv();
    } finally {
      Error.prepareStackTrace = prepareStackTrace;
    }
    expect(calls).to.equal(0);
  });
});

describe("spawn's data", () => {
  it("is refused with the path to what would be lost or changed", () => {
    const { port1 } = new MessageChannel();
    const refusals = [
      [{ u: new URL("file:///a") }, "data.u is a URL"],
      [{ list: [...range(200), { save() {} }] }, "data.list[200].save is a function"],
      [new Map([[1, new Set([Symbol()])]]), "data.values()[0].values()[0] is a symbol"],
      [[new Proxy({}, {})], "data[0] is a Proxy"],
      [{ port1 }, "data.port1 is a MessagePort"],
      [() => {}, "data is a function"],
    ];
    for (const [data, start] of refusals) {
      assert.throws(
        () => onThread(() => {}, data),
        (error) => {
          expect([error.code, error.message.replace("data.data", "data").split(",")[0]]).to.deep.equal([
            "ERR_CHANNEL_ENCODE",
            start,
          ]);
          return true;
        },
      );
    }
    port1.close();
  });

  it("may hold process.env, and a class of the program's that has a tag", async () => {
    class Money {
      cents = 1;
    }
    Object.defineProperty(Money.prototype, Symbol.toStringTag, { value: "Money", configurable: true });
    const thread = onThread((data) => data, { env: process.env, money: new Money() });
    expect(await thread.join()).to.deep.equal({ env: { ...process.env }, money: { cents: 1 } });
  });

  it("may hold shared memory, listed ports and what else Node clones, beside handles", async () => {
    const { port1 } = new MessageChannel();
    const [tx, rx] = bounded(1);
    const memory = new SharedArrayBuffer(4);
    const data = {
      memory,
      view: new Int32Array(memory),
      port1,
      key: createSecretKey("key"),
      list: [...range(200), tx],
    };
    const task = async ({ memory, view, port1, key, list }) => {
      view[0] = memory.byteLength;
      port1.close();
      await list[200].send([key.symmetricKeySize, list[199]]);
    };
    await onThread(task, data, { transferList: [port1] }).join();
    expect([await rx.recv(), data.view[0]]).to.deep.equal([[3, 199], 4]);
  });
});
