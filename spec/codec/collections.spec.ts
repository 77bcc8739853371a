import assert from "node:assert";
import { expect } from "chai";
import { unbounded } from "crosslane";
import { spawn } from "crosslane/node";
import { text as webText } from "../../build/platform/browser-values.js";
import { copier, nest } from "../support/copying.js";
import { heapGrowth, range } from "../support/index.js";

describe("collections", () => {
  const { copy, expectAsCloned, expectRefused } = copier();
  const FILLS = [(n) => n, (n) => n + 0.5, (n) => `s${n}`, (n) => ({ n })];
  const LENGTHS = [2, 128, 129, 1500];
  const forEachArray = (change, fills = FILLS) => {
    for (const length of LENGTHS) for (const fill of fills) expectAsCloned(() => change(range(length).map(fill)));
  };

  it("keep every kind of number, wherever it stands", () => {
    for (const odd of [-0, NaN, 2 ** 31, -(2 ** 31), 2 ** 26, 0.5, undefined, "1", 1n]) {
      for (const place of [0, -1]) forEachArray((array) => array.with(place, odd), FILLS.slice(0, 2));
    }
  });

  it("keep an array's holes and named properties", () => {
    forEachArray((array) => Object.assign(array, { named: 9 }));
    forEachArray((array) => (delete array[1], array));
    forEachArray((array) => (delete array[1], Object.assign(array, { "1.0": array[0] })));
    forEachArray((array) => Object.assign(array, { length: array.length * 20 }));
    expectAsCloned(() => new Array(140_000).fill(1, 9));
  });

  it("leave out an index that is not enumerable", () => {
    const hide = (array) => Object.defineProperty(array, 0, { enumerable: false });
    forEachArray((array) => Object.assign(hide(array), { x: 9 }));
    forEachArray(hide, FILLS.toSpliced(1, 1));
  });

  it("are as structuredClone finds them when a getter changes them", () => {
    const trap = (action) => ({
      get part() {
        return void action();
      },
    });
    forEachArray((array) => ((array[0] = trap(() => delete array[1])), array));
    forEachArray((array) => ((array[0] = trap(() => (array.length = 1))), array));
    forEachArray((array) => ((array[0] = trap(() => array.push((array[1] = 7)))), array));
    expectAsCloned(() => {
      const map = new Map([[0, 0]])
        .set(
          1,
          trap(() => map.set(3, 3).delete(2)),
        )
        .set(2, 2);
      const set = new Set([0, trap(() => set.add(3).delete(2)), 2]);
      return [map, set];
    });
  });

  it("give the path to a refused item", () => {
    expectRefused([1, 0.5, Symbol()], "value[2] is a symbol");
    expectRefused([...range(500), () => {}], "value[500] is a function");
    expectRefused(new Map().set(1, {}).set([Symbol()], 2), "value.keys()[1][0] is a symbol");
  });

  it("are not kept alive by one short string from them", async () => {
    const texts = range(10_000).map((n) => `${n}`.padEnd(40, "x"));
    const kept = [];
    expect(await heapGrowth(() => range(20).forEach((n) => kept.push(copy(texts)[n * 400])))).to.be.below(1e6);
    expect(kept[1]).to.equal(texts[400]);
  });

  it("keep their text when a handle goes with them", () => {
    const texts = range(100).map((n) => `${n}`.padEnd(20, "x"));
    const got = copy({ texts, handle: unbounded()[0] });
    expect(got.texts).to.deep.equal(texts);
    got.handle.close();
  });

  it("keep strings of every length and width side by side", () => {
    for (const unit of ["a", "ÿ", "€", "\uD800"])
      expectAsCloned(() => range(600).map((n) => (n % 7 ? "b" : unit).repeat(n % 300)));
    for (const end of ["😀", "\uD800"]) assert(copy("x".repeat(9e6) + end) === "x".repeat(9e6) + end);
  });
});

describe("text in a browser", () => {
  it("has the bytes that Node gives it, and is read back whole", () => {
    const ASCII = "x".repeat(3000);
    const samples = {
      latin1: ["", ASCII, "\x80ÿ", `Ã©${ASCII}`],
      utf16le: ["\uFEFF€", "\uFFFD", `${ASCII}\uD800`, "\uDC00😀"],
      utf8: ["\uFEFF😀é"],
    };
    const view = webText.view(new ArrayBuffer(9000), 9000);
    for (const [encoding, [name, texts]] of Object.entries(samples).entries()) {
      for (const text of texts) {
        const end = 4 + webText.write(view, 4, text, encoding);
        assert.deepStrictEqual(Buffer.from(view.subarray(4, end)), Buffer.from(text, name));
        expect(webText.read(view, 4, end, encoding)).to.equal(text);
      }
    }
  });
});

describe("deep values", () => {
  const { tx, rx, copy, expectAsCloned, expectRefused } = copier();
  const WRAPS = [
    (inner) => ({ inner }),
    (inner) => [1, inner],
    (inner) => new Map([[inner, "value"]]),
    (inner) => new Set([0, inner]),
    (inner) => Object.assign([], { 2: inner, named: true, length: 5 }),
  ];

  it("are whole at every level, in every kind of container", () => {
    for (const wrap of WRAPS) for (const depth of [31, 32, 33, 65]) expectAsCloned(() => nest(depth, [0.5], wrap));
  });

  it("leave the codec usable wherever the stack overflows", async () => {
    // A small stack makes each overflow cheap.
    const options = { execArgv: [], resourceLimits: { stackSizeMb: 0.3 } };
    expect(await spawn(new URL("../support/stack-edge.js", import.meta.url), undefined, options).join()).to.equal(20);
  });

  it("give the end of the path to a refused part", () => {
    for (const depth of [31, 32, 33, 100]) {
      expectRefused(nest(depth, { f() {} }), `value…${".inner".repeat(19)}.f is a function`);
    }
  });

  it("are refused if a getter makes levels for ever", () => {
    const endless = () => ({
      get next() {
        return endless();
      },
    });
    assert.throws(() => tx.send(endless()), { code: "ERR_CHANNEL_LIMIT" });
    expect(rx.isEmpty).to.be.true;
    expectAsCloned(() => [{ after: true }]);
    expect(copy("text")).to.equal("text");
  });
});
