// Crash scenarios of calls; see scenarios.js and bystanders.js. transfers.js has those of a pool.
import assert from "node:assert/strict";
import { once } from "node:events";
import { adopt, bounded, connect, oneshot, serve } from "crosslane";
import { onWorker } from "../support/elsewhere.js";
import { closeAll, drained, hang, range, tracked } from "../support/tools.js";
import { assertCutOff, assertEither } from "./checks.js";

const LARGE = "L".repeat(1000);

/** One answer is written over its request, one needs a payload of its own, and one carries a handle back. */
const argumentsWith = (handle) => [["small"], [LARGE], [{ handle }]];

/** Each call's runs are counted in four bits of one word. */
const countRun = (progress, index) => void (progress[0] += 1 << (4 * index));
const runsOf = (progress, index) => (progress[0] >> (4 * index)) & 15;

const echoing = (progress) => ({
  echo(index, value) {
    countRun(progress, index);
    if (index === 2) this.retire();
    return value;
  },
});

/** Makes the three calls. `check` waits for them, and gives the indexes of those that were cut off. */
function makeCalls(tx) {
  const [client, [handle, peer]] = [connect(tx), bounded(1)];
  const lists = argumentsWith(handle);
  const calls = lists.map((args, index) => tracked(client.call("echo", [index, ...args])));
  client.close();
  return async function check(progress) {
    await Promise.all(calls.map(({ settled }) => settled));
    for (const [index, { value, error }] of calls.entries()) {
      assertEither(runsOf(progress, index), 1, error ? 0 : 1);
      if (error) assertCutOff(error);
      else if (index < 2) assert.equal(value, lists[index][0]);
      if (error?.message.includes("not sent")) assert.equal(runsOf(progress, index), 0);
    }
    // The handle has come back, or has been closed, or never left.
    closeAll(calls[2].value?.handle ?? [], calls[2].error?.message.includes("not sent") ? handle : []);
    assert(peer.isDisconnected);
    peer.close();
    return range(3).filter((index) => calls[index].error);
  };
}

const soleServer = (capacity, mode) => ({
  victim: ({ rx }, progress) => serve(mode === "async" ? rx : rx.intoBlocking(), echoing(progress)),
  async survivor(run) {
    const [tx, rx] = bounded(capacity);
    const check = makeCalls(tx);
    const progress = await run({ rx });
    const lost = await check(progress);
    assert.deepEqual(lost, range(3).slice(3 - lost.length));
  },
});

/** The victim passes calls on, or serves them. Its death may cost the one that it holds, and no other. */
const rival = (capacity, victim) => ({
  victim,
  async survivor(run) {
    const [[tx, rx], [nextTx, next]] = [bounded(capacity), bounded(4)];
    const check = makeCalls(tx);
    const progress = await run({ rx: rx.clone().intoBlocking(), nextTx: nextTx.clone().intoBlocking() });
    nextTx.close();
    const handlers = { echo: (index, value) => (countRun(progress, index), value) };
    await Promise.allSettled([serve(next, handlers), serve(rx, handlers)]);
    assert((await check(progress)).length <= 1);
    closeAll(rx, next);
  },
});

const caller = (capacity) => ({
  victim({ tx, handle }, progress) {
    const client = connect(tx);
    for (const [index, args] of argumentsWith(handle).entries()) {
      client.call("echo", [index, ...args]);
      progress[0]++;
    }
  },
  async survivor(run) {
    const [[tx, rx], [handle, peer], ran] = [bounded(capacity), bounded(1), []];
    const serving = tracked(serve(rx, { echo: (index, value) => (ran.push(index), value) }));
    const [answered] = await run({ tx: tx.intoBlocking(), handle });
    assertCutOff((await serving.settled).error);
    assertEither(ran, range(answered), range(Math.min(answered + 1, 3)));
    assert(peer.isDisconnected);
    closeAll(rx, peer);
  },
});

/** A thread that holds a call of each kind: one that it has received, and one inside a message that it is sending. */
async function holdCalls({ rx }) {
  const [receiver, [nowhere, never]] = [adopt(rx), bounded(0)];
  globalThis.kept = [await receiver.recv(), never.transfer(), nowhere.send(await receiver.recv())];
  (await import("node:worker_threads")).parentPort.postMessage("ready");
  hang();
}

export const CALLS = {
  "call: serve, blocking": soleServer(4, "blocking"),
  "call: serve a rendezvous, async": soleServer(0, "async"),
  "call: serve beside a rival": rival(4, ({ rx }, progress) => serve(rx, echoing(progress))),
  "call: pass calls on": rival(4, ({ rx, nextTx }) => range(3).forEach(() => nextTx.send(rx.recv()))),
  "call: make calls": caller(4),
  "call: make calls on a rendezvous": caller(0),

  "call: cancel a running call": {
    async victim({ tx }, _progress, countSteps) {
      const [[started, hasStarted], controller] = [oneshot(), new AbortController()];
      const call = connect(tx).call("listen", [started], { signal: controller.signal });
      await hasStarted.recv();
      countSteps();
      controller.abort();
      await call.catch(() => {});
    },
    async survivor(run) {
      const [tx, rx] = bounded(1);
      // The server ends only once its handler has, which has to be woken for that.
      const serving = serve(rx, {
        async listen(started) {
          const aborted = once(this.signal, "abort");
          started.send();
          await aborted;
          return LARGE;
        },
      });
      await Promise.all([run({ tx }), serving.catch(assertCutOff)]);
      rx.close();
    },
  },

  "call: drop calls with the queue": {
    victim({ rx }, _progress, countSteps) {
      // The first call goes into a queue that is inside a message of another queue.
      const [[innerTx, inner], [outerTx, outer]] = [bounded(1), bounded(1)];
      innerTx.trySend(rx.recv());
      outerTx.trySend(inner);
      countSteps();
      closeAll(outer, rx);
    },
    async survivor(run) {
      const [tx, rx] = bounded(4);
      const [client, [handle, peer]] = [connect(tx), bounded(1)];
      const calls = Promise.allSettled(argumentsWith(handle).map((args) => client.call("echo", args)));
      await run({ rx: rx.intoBlocking() });
      for (const { reason } of await calls) assert.equal(reason.name, "DisconnectedError");
      assert(peer.isDisconnected);
      closeAll(client, peer);
    },
  },

  "call: clean up after a dead server": {
    async victim({ rx }, _progress, countSteps) {
      const worker = onWorker(holdCalls, { rx: rx.transfer() });
      await once(worker, "message");
      countSteps();
      await worker.terminate();
    },
    async survivor(run) {
      const [tx, rx] = bounded(4);
      const check = makeCalls(tx);
      assert.deepEqual(await check(await run({ rx })), [0, 1, 2]);
    },
  },

  "call: write a stream": {
    victim: ({ rx }, progress) =>
      serve(rx, {
        *values() {
          this.retire();
          for (; progress[0] < 2; progress[0]++) yield [1, LARGE][progress[0]];
        },
      }),
    async survivor(run) {
      const [tx, rx] = bounded(1);
      const client = connect(tx);
      const reading = drained(client.stream("values", []));
      const [sent] = await run({ rx: rx.intoBlocking() });
      const { values, error } = await reading;
      assertEither(values, [1, LARGE].slice(0, sent), [1, LARGE].slice(0, sent + 1));
      if (error || values.length < 2) assertCutOff(error);
      client.close();
    },
  },

  "call: read a stream": {
    victim({ tx }) {
      for (const value of connect(tx).stream("values", [])) if (value === LARGE) break;
    },
    async survivor(run) {
      const [tx, rx] = bounded(1);
      let running = 0;
      const serving = serve(rx, {
        *values() {
          try {
            for (running++; ;) yield LARGE;
          } finally {
            running--;
          }
        },
      });
      await Promise.all([run({ tx: tx.intoBlocking() }), serving.catch(assertCutOff)]);
      assert.equal(running, 0);
      rx.close();
    },
  },
};

const answerOnce = ({ rx }, payload) =>
  serve(rx, {
    echo(isLarge) {
      this.retire();
      return isLarge ? payload : "small";
    },
  }).then(() => "served", String);

const answerDyingCaller = (victim) => () => {
  const [tx, rx] = bounded(4);
  return {
    victim: [{ tx }, victim],
    bystander: [{ rx }, answerOnce],
    check: (result) => assert.match(result, /^served|^DisconnectedError/),
  };
};

export const CALL_BYSTANDERS = {
  "call: answer a caller that dies, in place": answerDyingCaller(({ tx }) => void connect(tx).call("echo", [false])),
  "call: answer a caller that dies, in a payload": answerDyingCaller(({ tx }) => void connect(tx).call("echo", [true])),

  "call: drop the call of a caller that dies"() {
    const [tx, rx] = bounded(4);
    return {
      victim: [{ tx }, ({ tx }, payload) => void connect(tx).call("echo", [payload])],
      bystander: [{ rx }, ({ rx }) => (rx.disconnect(new Error("why")), rx.close(), "closed")],
      check: (result) => assert.equal(result, "closed"),
    };
  },

  "call: call a server that dies"() {
    const [tx, rx] = bounded(4);
    return {
      victim: [{ rx }, ({ rx }) => void serve(rx, { echo: (value) => value })],
      bystander: [
        { tx },
        ({ tx }, payload) => {
          const client = connect(tx);
          const isEchoed = client.call("echo", [payload]).then((value) => value === payload, String);
          return isEchoed.finally(() => client.close());
        },
      ],
      check: (result) => assert.match(String(result), /^true|^DisconnectedError/),
    };
  },
};
