// Programs that make and serve calls; see scenarios.js.
import assert from "node:assert/strict";
import { once } from "node:events";
import { bounded, connect, serve } from "crosslane";
import { channelOf, collect } from "../support/tools.js";

const LARGE = "x".repeat(500);

/** A call's outcome in a word. A timeout says whether the call had started. */
function fateOf({ name, message }) {
  if (name === "TimeoutError") return message.includes("after it had started") ? "started" : "never ran";
  if (name === "AbortError") return "aborted";
  assert.equal(name, "DisconnectedError", message);
  return message.includes("not sent") ? "never ran" : "lost";
}

async function attempt(client, value, wait) {
  try {
    assert.equal(await client.call("echo", [value], wait), value);
    return [value, "answered"];
  } catch (error) {
    return [value, fateOf(error)];
  }
}

/** `makeCalls` gives its attempts. The client stays open meanwhile, so that no disconnection makes up for a lost wake-up. */
const caller = (handle, makeCalls) => ({
  handles: [handle],
  async run(handles) {
    const client = connect(handles[handle]);
    const fates = await Promise.all(await makeCalls(client));
    client.close();
    return { fates };
  },
});

const callsOf = (handle, ...values) => caller(handle, (client) => values.map((value) => attempt(client, value)));

/** Each limit is a number of simulated steps, so the timeouts fall all over a call. */
const impatient = (...values) =>
  caller("tx", (client) => values.map((value) => attempt(client, value, { timeout: Math.random() * 0.25 })));

const server = (handle, limit = Infinity) => ({
  handles: [handle],
  async run(handles) {
    const ran = [];
    await serve(handles[handle], {
      echo(value) {
        if (ran.push(value) === limit) this.retire();
        return value;
      },
    });
    return { ran };
  },
});

const RUNS = { answered: [1], started: [1], "never ran": [0], aborted: [0, 1], lost: [0] };

/** Each call ran as often as its outcome says, and had one of the outcomes that the scenario allows. */
function check(results, { allowed = [] }) {
  const ran = results.flatMap((result) => result?.ran ?? []);
  for (const [value, fate] of results.flatMap((result) => result?.fates ?? [])) {
    const runs = ran.filter((each) => each === value).length;
    assert(["answered", ...allowed].includes(fate) && RUNS[fate].includes(runs), `${fate}, and ran ${runs} times`);
  }
}

const forEachCapacity = (capacities, name, threads, ...allowed) =>
  Object.fromEntries(
    capacities.map((capacity) => [
      `calls: ${name}, capacity ${capacity}`,
      { channel: () => channelOf(capacity), threads, allowed, check },
    ]),
  );

/** Lets the other threads take some steps. */
function dawdle(client) {
  for (let steps = Math.random() * 60; steps > 0; steps--) void client.length;
}

export const CALLS = {
  ...forEachCapacity([0, 1], "two callers and two servers", [
    callsOf("tx", 1, LARGE),
    callsOf("asyncTx", 2, `${LARGE}y`),
    server("rx"),
    server("asyncRx"),
  ]),

  ...forEachCapacity(
    [0, 1],
    "timeouts against a server",
    [impatient(1, LARGE, 2), impatient(3), server("rx")],
    "started",
    "never ran",
  ),

  ...forEachCapacity(
    [0, 1],
    "a server that leaves",
    [callsOf("tx", 1, 2), callsOf("asyncTx", 3, LARGE), server("asyncRx", 1)],
    "lost",
    "never ran",
  ),

  ...forEachCapacity([0, 1], "passed on", [
    callsOf("asyncTx", 1, LARGE),
    { handles: ["rx", "tx2"], run: ({ rx, tx2 }) => void tx2.sendAll(rx) },
    server("rx2"),
  ]),

  // The caller stays until the handler has heard of the abort, and then makes a call that only an idle server takes.
  ...forEachCapacity(
    [0, 1],
    "an abort against a handler that listens",
    [
      caller("asyncTx", async (client) => {
        const controller = new AbortController();
        const aborted = attempt(client, "listen", { signal: controller.signal });
        dawdle(client);
        controller.abort();
        return [aborted, attempt(client, 1)];
      }),
      {
        handles: ["asyncRx"],
        async run({ asyncRx }) {
          const ran = [];
          await serve(asyncRx, {
            async echo(value) {
              ran.push(value);
              const { signal } = this;
              if (value === "listen" && !signal.aborted) await once(signal, "abort");
              return value;
            },
          });
          return { ran };
        },
      },
    ],
    "aborted",
  ),

  ...forEachCapacity([1], "handles both ways, against a timeout", [
    caller("tx", (client) => {
      const [handle, peer] = bounded(1).map((each) => each.intoBlocking());
      try {
        client.call("echo", [handle], { timeout: Math.random() * 0.4 }).close();
      } catch (error) {
        assert.equal(error.name, "TimeoutError");
      }
      peer.disconnected();
      peer.close();
      return [];
    }),
    { handles: ["rx"], run: ({ rx }) => serve(rx, { echo: (handle) => handle }) },
  ]),

  ...forEachCapacity([0, 1], "streams that end, and that are left", [
    caller("tx", (client) => {
      for (const value of client.stream("count", [Infinity])) if (value === 1) break;
      return [];
    }),
    caller("asyncTx", async (client) => (assert.deepEqual(await collect(client.stream("count", [2])), [0, 1]), [])),
    {
      handles: ["rx"],
      run: ({ rx }) =>
        serve(rx, {
          *count(limit) {
            for (let n = 0; n < limit; n++) yield n;
          },
        }),
    },
  ]),
};
