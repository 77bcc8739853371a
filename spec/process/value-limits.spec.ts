import assert from "node:assert";
import { spawn } from "crosslane/node";
import { Identities } from "../../build/codec/identities.js";
import { copier } from "../support/copying.js";
import { range } from "../support/index.js";

describe("a value past a limit", () => {
  it("is refused without being copied or listed", async () => {
    const options = { execArgv: [], resourceLimits: { maxOldGenerationSizeMb: 240 } };
    const thread = spawn(new URL("../support/past-limits.js", import.meta.url), undefined, options);
    assert.equal(await thread.join(), "refused");
  });

  it("is not an array that is long only by its holes", () => {
    const { expectAsCloned } = copier();
    for (const length of [2e7, 7e7, 4e9]) expectAsCloned(() => Object.assign([1], { [length]: 2 }));
  });

  it("has an error that names the limit on objects", () => {
    const identities = new Identities();
    for (const object of range(100).map(() => ({}))) identities.findOrAdd(object);
    identities.count = 2 ** 24;
    assert.throws(() => identities.findOrAdd({}), { code: "ERR_CHANNEL_LIMIT", message: /more than 16777216 objects/ });
  });
});

describe("values that only newer runtimes have", () => {
  const { copy, expectRefused } = copier();
  const whereThereIs = (feature) => (feature ? it : it.skip);

  whereThereIs(JSON.rawJSON)("include raw JSON, which is refused", () => {
    expectRefused({ id: JSON.rawJSON("12345678901234567890") }, "value.id is a raw JSON object");
  });

  whereThereIs(globalThis.SuppressedError)("include a SuppressedError, which keeps its class", () => {
    const got = copy(new SuppressedError(new RangeError("a"), "b", "both"));
    assert.deepStrictEqual([got.constructor, got.error.name, got.suppressed], [SuppressedError, "RangeError", "b"]);
  });

  whereThereIs(globalThis.QuotaExceededError)("include a QuotaExceededError, which keeps its amounts", () => {
    for (const amounts of [{}, { quota: 1 }, { quota: 0, requested: 2.5 }]) {
      const sent = new QuotaExceededError("full", amounts);
      const stateOf = (error) => ["constructor", "name", "message", "quota", "requested"].map((key) => error[key]);
      assert.deepStrictEqual(stateOf(copy(sent)), stateOf(sent));
    }
  });
});
