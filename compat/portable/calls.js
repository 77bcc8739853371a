// Checks of `connect` and `serve` across threads, with the tasks that their workers run.
import { DisconnectedError, bounded, connect, oneshot, serve } from "crosslane";
import { collect, failure, range, same } from "./harness.js";

function handlersWith(notes) {
  return {
    add: (a, b) => a + b,
    echo: (value) => value,
    note: (text) => void notes.push(text),
    notes: () => notes,

    fail() {
      throw Object.assign(new RangeError("far", { cause: "why" }), { code: "E_FAR" });
    },

    set: () => new Set([1, 2]),

    last(bytes) {
      this.transfer(bytes.buffer);
      this.retire();
      return bytes;
    },

    spin(started) {
      started.send(true);
      while (!this.isCancelled);
      notes.push(`aborted: ${this.signal.aborted}`);
    },

    *count(limit) {
      try {
        for (let n = 0; n < limit; n++) yield n;
      } finally {
        notes.push("finally");
      }
    },
  };
}

export const CALL_TASKS = {
  serveBlocking({ rx }) {
    serve(rx, handlersWith([]));
    rx.close();
  },

  serveAsync({ rx }) {
    const calls = rx.intoAsync();
    return serve(calls, handlersWith([])).then(() => calls.close());
  },

  callBack({ tx, results }) {
    const client = connect(tx);
    results.sendAll([client.call("double", [21]), [...client.stream("count", [3])]]);
    client.close();
  },
};

/** Calls `spin`, and waits until it runs. */
async function spinning(client, wait) {
  const [started, start] = oneshot();
  const failed = failure(() => client.call("spin", [started], wait));
  await start.recv();
  return { failed };
}

const SERVER_CHECKS = {
  async "answers calls, and passes errors on"(client) {
    same(await Promise.all(range(50).map((n) => client.call("add", [n, 0]))), range(50));
    const error = await failure(() => client.call("fail", []));
    same([error instanceof RangeError, error.message, error.code, error.cause], [true, "far", "E_FAR", "why"]);
    same((await failure(() => client.call("constructor", []))).name, "TypeError");
  },

  async "streams, and ends a generator that is left"(client) {
    same(await collect(client.stream("count", [100])), range(100));
    for await (const n of client.stream("count", [Infinity])) if (n === 20) break;
    same(await client.call("notes", []), ["finally", "finally"]);
  },

  async "maps items, streams any iterable object, and needs no empty list of arguments"(client) {
    same(await collect(client.map("echo", range(50), { ahead: 4 })), range(50));
    same((await collect(client.map("echo", client.stream("count", [5]), { ordered: false }))).sort(), range(5));
    same((await failure(() => collect(client.map("fail", range(50))))).code, "E_FAR");
    same(await collect(client.stream("set")), [1, 2]);
    same((await failure(() => client.call("add"))).name, "TypeError");
  },

  async "ends when a handler retires it"(client) {
    same([...(await client.call("last", [new Uint8Array([1, 2])]))], [1, 2]);
    same((await failure(() => client.call("add", [1, 2]))) instanceof DisconnectedError, true);
  },

  async "has calls cancelled while they run, are queued or wait for room"(client) {
    const controller = new AbortController();
    const { signal } = controller;
    const { failed } = await spinning(client, { signal });
    const timedOut = await failure(() => client.call("note", ["queued"], { timeout: 1 }));
    const waiting = failure(() => client.call("note", ["waiting"], { signal }));
    controller.abort("enough");
    same([timedOut.code, await failed, await waiting], ["ERR_CHANNEL_TIMEOUT", "enough", "enough"]);
    same(await client.call("notes", []), ["aborted: true"]);
  },

  async "fails its calls when it is terminated"(client, thread) {
    const { failed } = await spinning(client);
    const others = range(2).map(() => failure(() => client.call("add", [1, 2])));
    thread.terminate();
    for (const error of await Promise.all([failed, ...others])) {
      same([error instanceof DisconnectedError, error.cause?.code], [true, "ERR_CHANNEL_THREAD_DIED"]);
    }
  },
};

/** `start` is as for `checksOf`. Where `terminate()` cannot be relied on to stop a thread, pass `canKill: false`. */
export function callChecksOf(start, { canKill = true } = {}) {
  const checks = {
    async "a worker makes blocking calls to async handlers"() {
      const [[tx, rx], [results, got]] = [bounded(1), bounded(2)];
      start("callBack", { tx: tx.intoBlocking(), results: results.intoBlocking() });
      await serve(rx, { ...handlersWith([]), double: async (n) => n * 2 });
      same(await collect(got), [42, [0, 1, 2]]);
    },
  };
  for (const [kind, task] of Object.entries({ "a blocking": "serveBlocking", "an async": "serveAsync" })) {
    for (const [name, check] of Object.entries(SERVER_CHECKS)) {
      if (!canKill && name.includes("terminated")) continue;
      checks[`${kind} server ${name}`] = async () => {
        const [tx, rx] = bounded(1);
        const client = connect(tx);
        await check(client, start(task, { rx: rx.intoBlocking() })).finally(() => client.close());
      };
    }
  }
  return checks;
}
