// Each sweep runs in a process of its own, so that it can account for all the shared memory.
import { expect } from "chai";
import { SEED, runNode } from "../support/index.js";

async function sweep(name, slice = {}) {
  const env = { ...process.env, SEED, ...slice };
  const { stdout } = await runNode(["--stack-size=100", `spec/sweeps/${name}.js`], { env });
  expect(stdout).to.match(/^\d{2,} trials passed$/m);
}

describe(`operations (SEED=${SEED})`, () => {
  it("work or fail at once, with any number of units free", () => sweep("allocation", { ONE_IN: 5 }));
  it("leave a channel sound, wherever the stack overflows", () => sweep("stack", { STEP: 12 }));
  it("carry on where a counter wraps", () => sweep("wrap"));
  it("settle each call, whatever it runs out of", () => sweep("calls", { STEP: 12 }));
});
