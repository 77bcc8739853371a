// A blocking worker sends values as fast as it can, and the main thread receives them, in a `for await` loop unless the
// contender's name says "blocking". A port carries either the value or its JSON text, under a window of the same size.
import assert from "node:assert/strict";
import { Worker } from "node:worker_threads";
import { DATA, FIELDS } from "../data.js";
import { loadCrosslane } from "../library.js";
import { workerUrl } from "../tools.js";
import { acknowledge, newCounter } from "../window.js";

const CHECKED_IN_FULL = 50;

const startSender = (workerData) => new Worker(workerUrl("sender"), { workerData });

// Each way of receiving starts the sender, and gives a function that passes messages to `take` until that gives false.

const overChannel =
  ({ isDeclared = false, isBlocking = false }) =>
  async ({ data, capacity, isRendezvous }) => {
    const { bounded } = await loadCrosslane();
    const [tx, rx] = bounded(isRendezvous ? 0 : capacity, isDeclared ? { fields: FIELDS[data] } : {});
    startSender({ data, token: tx.intoBlocking().transfer() });
    if (isBlocking) return blockingLoop(rx.intoBlocking());
    return async (take) => {
      for await (const value of rx) if (!take(value)) break;
    };
  };

const blockingLoop = (rx) => (take) => {
  for (const value of rx) if (!take(value)) break;
};

const overPort =
  ({ isJson }) =>
  ({ data, capacity }) => {
    const counter = newCounter();
    let received = 0;
    let current;
    // The next loop begins in a microtask after the last has ended, and so before the next message.
    startSender({ data, counter, capacity, isJson }).on("message", (message) => {
      received++;
      acknowledge(counter, received, capacity);
      if (!current.take(isJson ? JSON.parse(message) : message)) current.resolve();
    });
    return (take) =>
      new Promise((resolve) => {
        current = { take, resolve };
      });
  };

const CONTENDERS = {
  crosslane: overChannel({}),
  "crosslane, blocking": overChannel({ isBlocking: true }),
  "crosslane, declared": overChannel({ isDeclared: true }),
  "crosslane, declared, blocking": overChannel({ isDeclared: true, isBlocking: true }),
  MessagePort: overPort({ isJson: false }),
  "MessagePort, JSON": overPort({ isJson: true }),
};

/** Receives for `ms`, in multiples of `batch` messages, and gives the time for each. */
async function receiveFor(receive, ms, batch) {
  const start = performance.now();
  let count = 0;
  await receive(() => {
    count++;
    return count % batch !== 0 || performance.now() - start < ms;
  });
  return (performance.now() - start) / count;
}

function checkFirst(receive, values) {
  const expected = values.slice(0, CHECKED_IN_FULL);
  return receive((value) => {
    assert.deepEqual(value, expected.shift());
    return expected.length > 0;
  });
}

const rate = (data, capacity, more) => ({
  ours: ["crosslane"],
  peers: ["MessagePort", "MessagePort, JSON"],
  ...more,
  async start(contender) {
    const values = DATA[data]();
    const receive = await CONTENDERS[contender]({ data, capacity, isRendezvous: more?.isRendezvous });
    await checkFirst(receive, values);
    return async (ms) => {
      // The queue has filled since the last turn. Those messages would look free to send.
      await receiveFor(receive, 5, capacity);
      return { each: await receiveFor(receive, ms, Math.ceil(capacity / 16)) };
    };
  },
});

const WITHOUT_JSON = { peers: ["MessagePort"] };

export const ROWS = {
  number: rate("numbers", 1024, { ...WITHOUT_JSON, ours: ["crosslane", "crosslane, blocking"] }),
  rendezvous: rate("numbers", 1024, { ...WITHOUT_JSON, isRendezvous: true }),
  point: rate("points", 1024, { ours: ["crosslane", "crosslane, declared", "crosslane, declared, blocking"] }),
  flight: rate("flights", 1024, { ours: ["crosslane", "crosslane, declared"] }),
  movie: rate("movies", 1024),
  earthquake: rate("earthquakes", 1024),
  webhook: rate("webhooks", 16),
  topojson: rate("maps", 2, { turns: 3, turnMs: 100 }),
  "4KiB": rate("smallChunks", 16, WITHOUT_JSON),
  "64KiB": rate("largeChunks", 16, WITHOUT_JSON),
};
