// The shapes of work, for any library that has the roles. Each gives a function that moves `count` messages.
import assert from "node:assert/strict";
import { once } from "node:events";
import { MessagePort, Worker } from "node:worker_threads";
import { checker } from "./payloads.js";

/** Gives the function that starts a thread in a role. That gives the function that sets it to work. */
export const starter = (library, row) => (role, end) => {
  const transferList = [end].flat().filter((each) => each instanceof MessagePort);
  const worker = new Worker(new URL("./worker.js", import.meta.url), {
    workerData: { library, role, end, row },
    transferList,
  });
  return async (count) => {
    worker.postMessage(count);
    return (await once(worker, "message"))[0];
  };
};

const together =
  (...parts) =>
  (count, record) =>
    Promise.all(parts.map((part) => part(count, record)));

export const WORKLOADS = {
  stream(adapter, row, start) {
    if (adapter.stream) return adapter.stream(row);
    const [[tx], [rx]] = adapter.open(row.capacity);
    return together(start("sender", tx), adapter.receiver(rx, row));
  },

  crowd(adapter, row, start) {
    const [txs, rxs] = adapter.open(row.capacity, 4);
    const threads = together(...txs.map((tx) => start("sender", tx)), ...rxs.map((rx) => start("summer", rx)));
    return async (count) => {
      const sums = (await threads(count / 4)).slice(4);
      assert.equal(
        sums.reduce((a, b) => a + b),
        (count * (count / 4 - 1)) / 2,
      );
    };
  },

  select(adapter, row, start) {
    const channels = Array.from({ length: 4 }, () => adapter.open(row.capacity).flat());
    return together(
      start(
        "dealer",
        channels.map(([tx]) => tx),
      ),
      adapter.selector(
        channels.map(([, rx]) => rx),
        row,
      ),
    );
  },

  roundTrip(adapter, row, start) {
    const [[ask, asked], [answer, answered]] = [adapter.open(1).flat(), adapter.open(1).flat()];
    return together(start("echo", [asked, answer]), adapter.caller([ask, answered], row));
  },

  jobs: (adapter, _row, start) => adapter.pool(2, start),

  local(adapter, row) {
    const { produce, consume } = adapter.local(row.capacity);
    const check = checker("number");
    return (count) => Promise.all([produce(count), consume(count, check)]);
  },
};
