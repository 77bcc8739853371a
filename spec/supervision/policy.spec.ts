import { expect } from "chai";
import { decide } from "../../build/pool/policy/policy.js";
import { SEED } from "../support/random.js";
import { runHistory } from "./history.js";

function deepFrozen(value) {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(deepFrozen);
  return value;
}

describe("the supervisor's policy", () => {
  it(`bounds the threads, follows demand and recovers, in a sample of histories (SEED=${SEED})`, () => {
    for (let seed = SEED; seed < SEED + 1000; seed++) expect(() => runHistory(seed), `SEED=${seed}`).to.not.throw();
  });

  it(`depends only on its arguments, and changes none of them (SEED=${SEED})`, () => {
    const repeat = (state, event, action, now) =>
      expect(decide(deepFrozen(state), deepFrozen(event), now).action).to.deep.equal(action);
    for (let seed = SEED; seed < SEED + 10; seed++) runHistory(seed, repeat);
  });
});
