// Operations wait, and then many messages arrive before the thread processes a wake-up. Each operation must get what it
// would have got if the messages had been there first, and the operations had been called in the same order.
import { expect } from "chai";
import { merge, select, unbounded } from "crosslane";
import { SEED, closeAll, nextTurn, randomFrom, range, tracked, until, usePeers } from "../support/index.js";

const RUNS = Number(process.env.RUNS ?? 60);
const CHANNELS = 6;

/** The model of a receiver, or of a merge: the queues that it takes from in rotation. */
class Source {
  #next = 0;

  constructor(handle, queues) {
    this.handle = handle;
    this.queues = queues;
  }

  take() {
    const { queues } = this;
    const index = range(queues.length)
      .map((offset) => (this.#next + offset) % queues.length)
      .find((each) => queues[each].length > 0);
    if (index === undefined) return undefined;
    this.#next = index + 1;
    return queues[index].shift();
  }
}

describe(`random selects that have waited (seed ${SEED})`, () => {
  const peers = usePeers(1);
  const random = randomFrom(SEED);
  const shuffled = (list) => range(list.length).map(() => list.splice(random.below(list.length), 1)[0]);

  function start(sources) {
    const arms = range(1 + random.below(3)).map(() => random.pick(sources));
    const controller = new AbortController();
    const { signal } = controller;
    const handles = arms.map(({ handle }) => handle);
    const promise =
      arms.length === 1
        ? handles[0].recv({ signal })
        : select(handles, { signal, biased: true }).then(({ value }) => value);
    return { arms, controller, outcome: tracked(promise) };
  }

  it("choose as if they had not", async () => {
    for (let run = 0; run < RUNS; run++) {
      const channels = shuffled(range(CHANNELS).map(() => unbounded()));
      const queues = channels.map(() => []);
      const receivers = channels.map(([, rx]) => rx);
      const sources = range(3).map((n) => new Source(receivers[n], [queues[n]]));
      sources.push(new Source(merge(receivers.slice(3)), queues.slice(3)));
      peers[0].hold(channels.map(([tx]) => tx));
      let waiting = [];
      for (let round = 0; round < 3; round++) {
        waiting.push(...range(1 + random.below(4)).map(() => start(sources)));
        if (random.below(2) === 0) await nextTurn();
        const sends = range(random.below(8)).map((n) => [random.below(CHANNELS), round * 10 + n]);
        peers[0].call((senders, sends) => sends.forEach(([index, value]) => senders[index].trySend(value)), sends);
        for (const [index, value] of sends) queues[index].push(value);
        const expected = waiting.map(({ arms }) => arms.reduce((value, arm) => value ?? arm.take(), undefined));
        const count = expected.filter((value) => value !== undefined).length;
        await until(() => waiting.filter(({ outcome }) => outcome.isSettled).length >= count, 5000);
        expect(waiting.map(({ outcome }) => outcome.value)).to.deep.equal(expected);
        waiting = waiting.filter(({ outcome }) => !outcome.isSettled);
        for (const source of sources) {
          expect([...source.handle.tryIter()]).to.deep.equal(source.queues.flat().map(() => source.take()));
        }
      }
      for (const { controller } of waiting) controller.abort();
      closeAll(sources.map(({ handle }) => handle));
    }
  });
});
