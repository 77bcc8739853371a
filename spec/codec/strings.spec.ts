import assert from "node:assert";
import { expect } from "chai";
import { bounded } from "crosslane";
import { Encoder } from "../../build/codec/encoder.js";
import { copier } from "../support/copying.js";
import { SEED, randomFrom, range } from "../support/index.js";

const errorWith = (fields) => Object.assign(new RangeError("failed"), fields);

describe("a message with little text", () => {
  it(`keeps its strings, wherever they lie among its other words (seed ${SEED})`, () => {
    const { copy } = copier();
    const { below, pick } = randomFrom(SEED);
    const text = () => "abcdéÿ\0hij".repeat(6).substr(below(9), below(50)) + (below(30) ? "" : "€");
    for (let round = 0; round < 500; round++) {
      const value = range(1 + below(9)).map(() => pick([text, text, () => range(below(300)), () => -0.1])());
      assert.deepStrictEqual(copy(value), value);
    }
  });
});

describe("long strings", () => {
  const { copy } = copier();

  it("are not copied by the encoder", () => {
    const text = "x".repeat(85_000);
    for (const value of [text, { text }, [`€${text}`]]) expect(new Encoder().encode(value).length).to.be.below(16);
  });

  it(`arrive whole, in any number, width and length, and across extents (seed ${SEED})`, () => {
    const { below, pick } = randomFrom(SEED);
    const digits = range(90_000).join("");
    const sources = [digits, `é${digits}`, `${digits}€`, digits.replaceAll("7", "\uD83D")];
    const text = () => pick(sources).substr(below(9), pick([0, 300, 2047, 16_383, 50_000, 400_000]) + below(5));
    for (let round = 0; round < 40; round++) {
      const value = round % 4 ? range(1 + below(5)).map(() => ({ text: text(), after: "x" })) : text();
      assert.deepStrictEqual(copy(value), value);
    }
  });

  it("arrive from a send that waited, beside a handle, and after a field that was taken back", async () => {
    const [first, second] = ["a", "€"].map((unit) => unit.repeat(3001));
    for (const capacity of [0, 1]) {
      const [tx, rx] = bounded(capacity);
      const sends = [first, { second }, [second, first], { first, handle: bounded(1)[0] }].map((each) => tx.send(each));
      expect([await rx.recv(), await rx.recv(), await rx.recv()]).to.deep.equal([first, { second }, [second, first]]);
      const last = await rx.recv();
      last.handle.close();
      expect(last.first).to.equal(first);
      await Promise.all(sends);
    }
    const got = copy([first, errorWith({ part: [second, Symbol()], first })]);
    expect([got[0], got[1].part[0], got[1].first]).to.deep.equal([first, second, first]);
  });
});
