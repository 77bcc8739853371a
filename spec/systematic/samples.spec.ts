// A seeded slice of each long test. CONTRIBUTING.md says how to run them in full.
import { expect } from "chai";
import { SEED, runNode } from "../support/index.js";

const lastLineOf = async (script, ...args) => {
  const { stdout, stderr } = await runNode([script, ...args], { env: { ...process.env, SEED } });
  expect(stderr).to.equal("");
  return stdout.trim().split("\n").at(-1);
};
const explore = (...args) => lastLineOf("spec/schedules/run.js", "--schedules", ...args);

describe(`systematic tests (SEED=${SEED})`, () => {
  it("survive a crash at sampled steps of every scenario", async () => {
    expect(await lastLineOf("spec/crash/run.js", "--samples", "1")).to.match(/^\d\d+ crashes survived$/);
  });

  it("survive a cancellation or a death at sampled steps of a transfer", async () => {
    const { stdout } = await runNode(["spec/crash/transfers.js"], { env: { ...process.env, SEED, ONE_IN: 40 } });
    expect(stdout).to.match(/^[1-9]\d* trials passed$/m);
  });

  it("pass under seeded schedules, which replay exactly", async () => {
    for (const line of await Promise.all([explore("20", "--cores", "1", "--spread"), explore("20", "--cores", "2")])) {
      expect(line).to.match(/^\d{3,} schedules passed/);
    }
    const [first, second] = await Promise.all([explore("10", "two"), explore("10", "two")]);
    expect(first)
      .to.match(/trace -?\d+$/)
      .and.equal(second);
  });

  it("find no unlisted data race under seeded schedules", async () => {
    expect(await explore("12", "--races")).to.match(/^\d{3,} schedules passed/);
  });

  it("account for every store of a short soak of the locks", async () => {
    expect(await lastLineOf("spec/soak/locks.js", "--kills", "3")).to.match(/kills accounted for$/);
  });

  it("account for every message of a short soak", async () => {
    const line = await lastLineOf("spec/soak/run.js", "--messages", "250000", "--kills", "5", "--round", "200000");
    expect(line).to.match(/kills accounted for$/);
  });
});
