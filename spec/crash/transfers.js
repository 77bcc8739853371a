// Pauses a pool's thread at each step of a call that moves buffers both ways, and then cancels the call or kills the thread.
//
//   node spec/crash/transfers.js [part of a trial's name]
//
// It takes ONE_IN and SEED as the sweeps do.
import assert from "node:assert/strict";
import { snapshot } from "crosslane";
import { pool } from "crosslane/node";
import { bytesInUse, spoilFreeMemory } from "../support/memory.js";
import { nextTurn, seemAsleep, tracked } from "../support/tools.js";
import { combinations, finish, trial } from "../sweeps/sweep.js";
import { assertCutOff } from "./checks.js";
import { PAUSED, RUNS, STEPS_LEFT } from "./transfers-module.js";

const MODULE = new URL("./transfers-module.js", import.meta.url);
const BYTES = 10_000;
/** A little more than two calls take. */
const MOST_STEPS = 160;

const QUEUES = { "a queue with maxBytes": { maxBytes: 2.5 * BYTES }, "a rendezvous": { capacity: 0 } };

/** Each acts on the paused thread, and checks the error of a call that this has failed. */
const UPSETS = {
  cancel: {
    act: ({ controller }) => controller.abort(),
    checkError: (error, index) => assert.deepEqual([error.name, index], ["AbortError", 0]),
  },
  kill: { act: ({ worker }) => worker.terminate(), checkError: assertCutOff },
};

bytesInUse();

for (const [name, queue, { act, checkError }] of combinations(QUEUES, UPSETS)) {
  const words = new Int32Array(new SharedArrayBuffer(32));
  let worker;
  function onStart(started) {
    worker = started;
    seemAsleep(worker);
  }
  const workers = pool(MODULE, { ...queue, size: 1, name, data: words, onStart, onDeath() {} });

  function echo(index, signal) {
    const bytes = new Uint8Array(BYTES).fill(index);
    return tracked(workers.call("echo", [bytes], { transfer: [bytes.buffer], signal }));
  }

  /** Once a call with no buffers has been answered, the thread has finished with those before it. */
  const flush = () => assert.rejects(workers.call("nothing"), TypeError);

  async function upsetAt(step) {
    const controller = new AbortController();
    words.fill(0)[STEPS_LEFT] = step;
    const calls = [echo(0, controller.signal), echo(1), echo(2)];
    const done = tracked(Promise.all(calls.map(({ settled }) => settled)));
    while (!done.isSettled && Atomics.load(words, PAUSED) === 0) await nextTurn();
    // A thread that has used up its steps is sure to pause.
    if (Atomics.exchange(words, STEPS_LEFT, 0) === 0) {
      Atomics.wait(words, PAUSED, 0);
      await act({ controller, worker });
      spoilFreeMemory();
      Atomics.store(words, PAUSED, 0);
      Atomics.notify(words, PAUSED);
    }
    await done.settled;
    await flush();
    for (const [index, { value, error }] of calls.entries()) {
      if (error) checkError(error, index);
      else assert.deepEqual(value, new Uint8Array(BYTES).fill(index));
      assert(words[RUNS + index] === 1 || (error && words[RUNS + index] === 0));
    }
    assert(calls.filter(({ error }) => error).length <= 1);
    const { length, bytes = 0 } = snapshot().channels.find((channel) => channel.name === name);
    assert.deepEqual([length, bytes, workers.stats.running, workers.stats.queued], [0, 0, 0, 0]);
  }

  // The queue keeps the cause of the first death, and the unit that it has reached once it has left its header.
  await workers.ready();
  await worker.terminate();
  for (let warmUp = 0; warmUp < 30; warmUp++) await flush();
  for (let step = 1; step <= MOST_STEPS; step++) await trial(`${name} at step ${step}`, () => upsetAt(step));
  await workers.terminate();
}

assert.equal(bytesInUse(), 0);
finish();
