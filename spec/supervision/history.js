// One seeded history: some seconds of faults and traffic, and then either a close or a check that the pool has
// recovered.
import assert from "node:assert/strict";
import { randomFrom } from "../support/random.js";
import { HEALTHY, World } from "./world.js";

/** Every episode begins within this time. */
const FAULTS_MS = 3000;
/** Longer than any sequence of the passing faults and of the calls that wait behind them. */
const SETTLE_MS = 300_000;

/** Sets a fault for a while. */
function during(world, ms, fault, value) {
  world.faults[fault] = value;
  world.after(ms, () => (world.faults[fault] = HEALTHY[fault]));
}

/** Makes `count` calls, `gapMs` apart. */
function series(world, made, count, gapMs, options) {
  for (let n = 0; n < count; n++) world.after(n * gapMs, () => made.push(world.call(options)));
}

const EPISODES = [
  function burst(world, made, { below, pick }) {
    const options = { ms: pick([1, 20, 200]), timeout: pick([Infinity, 100]), computes: pick([true, false]) };
    series(world, made, 1 + below(10), pick([0, 0, 10]), options);
  },
  function outage(world, made, { pick }) {
    during(world, pick([50, 500, 4000]), "startFails", pick(["threw", "died"]));
    series(world, made, 3, pick([0, 600]), { ms: 1, then: pick(["crash", undefined]) });
  },
  function runaways(world, made, { below, pick }) {
    during(world, 1000, "killMs", pick([1, 3000]));
    series(world, made, 1 + below(7), pick([0, 120]), { ms: pick([80, 500, 6000]), timeout: 60, computes: true });
  },
  function slowSetUps(world, made, { pick }) {
    during(world, 1000, "startMs", pick([400, 2000, 8000]));
    series(world, made, 3, 0, { ms: 50 });
  },
  function hungTeardowns(world, made, { below, pick }) {
    during(world, 2000, "teardownMs", pick([3000, Infinity]));
    series(world, made, 1 + below(9), 100, { ms: pick([1, 300]), then: pick(["retire", undefined]) });
  },
  function crashes(world, made, { below }) {
    series(world, made, 1 + below(4), 0, { ms: 1, then: "crash" });
  },
];

function limitsFrom({ below, pick }) {
  const size = below(4);
  return {
    size,
    maxSize: Math.max(size + pick([0, 0, 1, 3]), 1),
    concurrency: pick([1, 1, 3, Infinity]),
    idleTimeout: pick([0, 300, 2000, 10_000, 10_000, Infinity]),
    killAfter: pick([0, 50, Infinity]),
  };
}

/** Throws if the policy breaks a rule in the history of `seed`. See `World` for `observe`. */
export function runHistory(seed, observe = undefined) {
  const random = randomFrom(seed);
  const world = new World(limitsFrom(random), observe);
  const made = [];
  const ending = random.pick(["close", "terminate", undefined, undefined]);
  if (random.below(5) === 0) during(world, random.pick([10, 2000]), "startFails", random.pick(["threw", "died"]));
  world.runFor(0);
  for (let count = 1 + random.below(4); count > 0; count--) {
    const episode = random.pick(EPISODES);
    world.after(random.below(FAULTS_MS), () => episode(world, made, random));
  }
  if (ending) world.after(random.below(2 * FAULTS_MS), () => world[ending]());
  world.runFor(SETTLE_MS);
  assert(
    made.every(({ outcome }) => outcome),
    "A call never settled",
  );
  if (ending === "terminate") assert(world.hasEnded, "A terminated pool did not end");
  else if (ending === "close") checkClosed(world);
  else checkRecovered(world, random);
}

/** Only a teardown that never ends may keep a closed pool from ending. */
function checkClosed(world) {
  assert(
    world.threads.every(({ stage, isSetUp }) => stage === "retiring" && isSetUp),
    "A closed pool kept a thread",
  );
  assert.equal(world.hasEnded, world.threads.length === 0, "A closed pool did not end");
}

function checkRecovered(world, { pick }) {
  const { size, maxSize, idleTimeout } = world.limits;
  const probe = world.call({ ms: 1 });
  world.runFor(100);
  assert.equal(probe.outcome, "answered", "The pool does not serve after its faults have passed");

  const calls = Array.from({ length: maxSize }, () => world.call({ ms: 600, computes: true }));
  world.runFor(500);
  assert.equal(new Set(calls.map(({ thread }) => thread)).size, maxSize, "The pool did not grow for its calls");
  assert(
    calls.every(({ thread }) => thread),
    "A call waits though the pool may grow",
  );
  world.runFor(700);
  if (idleTimeout === Infinity) return assert.equal(world.active.length, maxSize, "The pool shrank too soon");

  // One call at a time needs one thread, even if every check finds that call queued.
  const gapMs = Math.max(idleTimeout / 4, 50);
  for (let n = 0; n < 6; n++) {
    world.call({ ms: 1, computes: pick([true, false]) });
    world.runFor(gapMs);
  }
  assert(world.active.length <= Math.max(size, 1), "The pool did not shrink to a trickle of calls");
  world.runFor(2 * idleTimeout + 10_000);
  assert.equal(world.active.length, size, "An idle pool is not at its size");
  assert.equal(world.wait.until, Infinity, "An idle pool has a deadline");
}
