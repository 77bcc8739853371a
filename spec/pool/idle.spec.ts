// An idle pool sleeps, and yet its threads take every call.
import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import { sharedWords, sourceUrl, usePools } from "../calls/tools.js";
import { range, until } from "../support/index.js";

const [TIMERS, BLOCKS] = [0, 1];

const COUNTING = sourceUrl(`
  export default function (counts) {
    const count = (owner, name, index, isCounted = () => true) => {
      const real = owner[name];
      owner[name] = (...args) => (isCounted(...args) && Atomics.add(counts, index, 1), real(...args));
    };
    count(globalThis, "setTimeout", ${TIMERS});
    count(Atomics, "waitAsync", ${TIMERS}, (_words, _index, _value, ms) => ms < Infinity);
    count(Atomics, "wait", ${BLOCKS}, (_words, _index, _value, ms) => ms > 0);
  }
  export const ping = () => 1;
`);

/** Each thread but the last to start is soon stuck in a timer, while it still waits for a call. */
const MOSTLY_STUCK = sourceUrl(`
  export default function (words) {
    if (Atomics.add(words, 0, 1) === 3) return;
    const timer = setInterval(() => {
      if (Atomics.load(words, 1) === 0) return;
      clearInterval(timer);
      Atomics.add(words, 2, 1);
      Atomics.wait(words, 3, 0);
    }, 1);
  }
  export const ping = () => 1;
`);

describe("an idle pool", () => {
  const start = usePools();

  it("sets no timer on its threads, and never blocks their event loops", async () => {
    const counts = sharedWords(2);
    const workers = start({ size: 2, data: counts }, COUNTING);
    await workers.ready();
    for (let n = 0; n < 20; n++) await workers.call("ping").then(() => delay(2));
    // A thread that retried or scanned by itself would set a timer in each of these periods.
    await until(async () => {
      const before = counts[TIMERS];
      await delay(600);
      return counts[TIMERS] === before;
    }, 5000);
    expect(counts[BLOCKS]).to.equal(0);
  });

  it("finds the one thread that is not stuck in other work", async () => {
    const words = sharedWords(4);
    const workers = start({ size: 4, data: words }, MOSTLY_STUCK);
    await workers.ready();
    Atomics.store(words, 1, 1);
    await until(() => words[2] === 3);
    for (const n of range(4)) expect(await workers.call("ping", [], { timeout: 10_000 }), `call ${n}`).to.equal(1);
  });
});
