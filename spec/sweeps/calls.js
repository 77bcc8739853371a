// Calls with too little memory, with too little stack, and where the stamps wrap. Run it as the other sweeps.
import assert from "node:assert/strict";
import { after, bounded, configure, connect, selectBlocking, serve } from "crosslane";
import { bytesInUse, setStampCounter } from "../support/memory.js";
import { Peer } from "../support/peer.js";
import { closeAll, drained, nextTurn, range, tracked } from "../support/tools.js";
import { atEachDepth, isOverflow, outOfStack } from "./depths.js";
import { combinations, finish, trial } from "./sweep.js";

const LIMIT = "ERR_CHANNEL_LIMIT";
const CAPACITIES = { rendezvous: 0, bounded: 1 };
const LARGE = "p".repeat(900);

configure({ maxMemory: 64 * 1024 });
bytesInUse();
const peer = new Peer();

/** For the peer. It gives the ids of the calls that it ran. */
async function serveAll({ rx }) {
  const ran = [];
  await serve(rx, {
    echo: (id, value) => (ran.push(id), value),
    repeat: (id, count) => (ran.push(id), "p".repeat(count)),
    raise(id) {
      ran.push(id);
      // A real stack's size would depend on the path of the build.
      throw Object.assign(new Error("p".repeat(900)), { stack: "s".repeat(1600) });
    },
    *values(id) {
      yield* (ran.push(id), [1, "p".repeat(900)]);
    },
  });
  return ran;
}

/** Runs `work` with a client of the peer, and gives the ids of the calls that ran. */
async function withServer(capacity, convert, work) {
  const [tx, rx] = bounded(capacity);
  peer.hold({ rx });
  peer.begin(serveAll);
  const client = connect(convert(tx));
  await work(client);
  client.close();
  const ran = await peer.finishAsync();
  peer.hold();
  return ran;
}

const asItIs = (tx) => tx;

// Memory. A call works, or fails at once. A server that has no memory even for an error drops the call.

/** Takes all the memory but `units`. An idle channel takes one unit. */
function ballastLeaving(units) {
  const ballast = [];
  assert.throws(() => range(1000).forEach(() => ballast.push(bounded(1))), { code: LIMIT });
  closeAll(ballast.splice(0, units));
  return ballast;
}

const CALLS = {
  "a small answer": async (client) => assert.equal(await client.call("echo", [0, 7]), 7),
  "a large request": async (client) => assert.equal(await client.call("echo", [0, LARGE]), LARGE),
  "a large answer": async (client) => assert.equal(await client.call("repeat", [0, 900]), LARGE),
  "an error": (client) => client.call("raise", [0]).catch((error) => error.message === LARGE || Promise.reject(error)),
  "a handle": async (client, handle) => (await client.call("echo", [0, handle])).close(),
  async "a stream"(client) {
    const { values, error } = await drained(client.stream("values", [0]));
    assert.deepEqual(values, [1, LARGE].slice(0, error ? values.length : 2));
    if (error) throw error;
  },
};

for (const [name, capacity, call] of combinations(CAPACITIES, CALLS)) {
  for (let free = 0; free <= 10; free++) {
    await trial(`${name}, ${free} free`, async () => {
      let error;
      const ran = await withServer(capacity, asItIs, async (client) => {
        const [[handle, other], ballast] = [bounded(1), ballastLeaving(free)];
        ({ error } = await tracked(call(client, handle)).settled);
        closeAll(ballast, handle, other);
        assert.equal(await client.call("echo", [1, LARGE]), LARGE);
      });
      const isDropped = error?.name === "DisconnectedError" && ran.includes(0);
      if (error && !isDropped) assert.equal(error.code ?? error.cause?.code, LIMIT, error);
      assert.deepEqual(ran, error && ran.length === 1 ? [1] : [0, 1]);
      assert(free < 10 || !error, error);
    });
  }
}

// Stack. A call that is cut short runs at most once, and leaves nothing behind after a microtask.

const assertEachOnce = (ran) => assert.equal(new Set(ran).size, ran.length);

/** The first pass is at full depth: a function's first call takes far more stack than its later ones, to compile it. */
async function warmThenEachDepth(attempt) {
  await attempt((action) => (action(), false));
  await atEachDepth(attempt);
}

for (const [name, capacity, value] of combinations(CAPACITIES, { small: 7, large: LARGE })) {
  await trial(`overflow in a blocking call, ${name}`, async () => {
    let id = 0;
    const work = async (client) => {
      assert.throws(() => range(1000).forEach(() => client.call("echo", [id++, 0], { timeout: 0 })), /timed out/);
      await warmThenEachDepth(async (run) => {
        run(() => assert.equal(client.call("echo", [id++, value]), value));
        await undefined;
        assert.equal(client.call("echo", [id++, "next"]), "next");
      });
    };
    assertEachOnce(await withServer(capacity, (tx) => tx.intoBlocking(), work));
  });

  await trial(`overflow as an async call starts, ${name}`, async () => {
    let id = 0;
    const work = async (client) => {
      await client.call("echo", [id++, 0], { timeout: 0 }).catch(() => {});
      await warmThenEachDepth(async (run) => {
        let call;
        const threw = run(() => (call = client.call("echo", [id++, value])));
        const { value: answer, error } = threw ? { value } : await tracked(call).settled;
        if (error) assert(isOverflow(error) && run(outOfStack), error);
        else assert.equal(answer, value);
        assert.equal(await client.call("echo", [id++, "next"]), "next");
      });
    };
    assertEachOnce(await withServer(capacity, asItIs, work));
  });

  // A thread that blocks serves its async calls meanwhile, on whatever stack it has left.
  await trial(`overflow as an async call ends, ${name}`, async () => {
    const [[tx, rx], [idleTx, idle]] = [bounded(capacity), bounded(1).map((handle) => handle.intoBlocking())];
    const client = connect(tx);
    peer.hold({ rx });
    await warmThenEachDepth(async (run) => {
      const call = tracked(client.call("echo", [value]));
      peer.call(({ rx }) =>
        serve(rx, {
          echo: function (value) {
            return (this.retire(), value);
          },
        }),
      );
      run(() => selectBlocking([idle, after(0.3)]));
      const { value: answer, error } = await call.settled;
      assert(error ? isOverflow(error) : answer === value, error);
    });
    peer.hold();
    closeAll(client, idleTx, idle);
  });
}

// Stamps. A running call's state is the complement of its stamp, which must never be taken for an outcome.

for (const [name, capacity] of Object.entries(CAPACITIES)) {
  for (const wrap of [2 ** 28, 2 ** 31, 2 ** 32]) {
    await trial(`calls around stamp ${wrap}, ${name}`, async () => {
      const [tx, rx] = bounded(capacity);
      const client = connect(tx);
      let started;
      const serving = serve(rx, { hold: () => (started(), nextTurn()), echo: (value) => value });
      for (let before = 1; before <= 4; before++) {
        setStampCounter(wrap - before);
        assert.deepEqual(await Promise.all(range(4).map((n) => client.call("echo", [n]))), range(4));
        setStampCounter(wrap - before);
        const controller = new AbortController();
        started = () => controller.abort();
        await assert.rejects(client.call("hold", [], { signal: controller.signal }), { name: "AbortError" });
      }
      client.close();
      await serving;
      rx.close();
    });
  }
}

finish();
