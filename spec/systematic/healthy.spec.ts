// One process of the healthy soak for each way of calling.
import { expect } from "chai";
import { WAYS } from "../soak/healthy-ways.js";
import { SEED, runNode } from "../support/index.js";

describe(`under a growing load with no fault (SEED=${SEED})`, () => {
  for (const way of Object.keys(WAYS)) {
    it(`nothing fails for ${way}`, async () => {
      const { stdout } = await runNode(["spec/soak/healthy.js", "--processes", "1", way], {
        env: { ...process.env, SEED },
      });
      expect(stdout).to.match(/^\d{4} calls answered/);
    });
  }
});
