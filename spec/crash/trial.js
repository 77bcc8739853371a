import assert from "node:assert/strict";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { snapshot } from "crosslane";
import { supervise } from "crosslane/node";
import { bytesInUse, spoilFreeMemory, threadsOnRecord } from "../support/memory.js";
import { SCENARIOS, prepare } from "./scenarios.js";

const HANG_MS = 10_000;

const word = () => new Int32Array(new SharedArrayBuffer(4));

// Every trial of a scenario must take the same steps, or the trials would not cover them all.
process.env.CALM_ALLOCATOR = "1";
prepare();

/** Whatever the victim holds or has left half done, a snapshot must come, and make sense. */
function checkSnapshot() {
  const { memory, channels } = snapshot();
  assert(memory.used <= memory.committed);
  for (const { length, capacity } of channels) assert(length >= 0 && length <= capacity);
}

/** Runs a scenario with its victim stopped at step `stopAt`. Says how many steps it took, and if it was stopped. */
export async function trial(name, stopAt) {
  const before = bytesInUse();
  let report;
  async function run(handles, whileStopped) {
    const tokens = Object.fromEntries(Object.entries(handles).map(([key, each]) => [key, each.transfer?.() ?? each]));
    const [progress, steps] = [word(), word()];
    const worker = new Worker(new URL("./victim.js", import.meta.url), {
      workerData: { name, tokens, stopAt, progress, steps },
    });
    supervise(worker, ...Object.values(tokens));
    const [stopped] = await Promise.race([once(worker, "message"), once(worker, "exit").then(() => [false])]);
    report = { steps: steps[0], stopped };
    assert(report.steps > 0, "The victim took no step");
    checkSnapshot();
    await whileStopped?.();
    await worker.terminate();
    spoilFreeMemory();
    return progress;
  }
  const watchdog = setTimeout(() => assert.fail(`"${name}" hangs when stopped at step ${stopAt}`), HANG_MS);
  try {
    await SCENARIOS[name].survivor(run);
    assert.deepEqual({ bytes: bytesInUse(), threads: threadsOnRecord() }, { bytes: before, threads: 1 });
    return report;
  } catch (cause) {
    throw new Error(`"${name}" fails when stopped at step ${stopAt}`, { cause });
  } finally {
    clearTimeout(watchdog);
  }
}
