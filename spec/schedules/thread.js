// One of the threads under the scheduler. It runs the real library, with the platform's clock and waits simulated.
import { scheduler as timers } from "node:timers/promises";
import { Worker, parentPort, workerData } from "node:worker_threads";
import { findHostState } from "../../build/platform/copies.js";
import { intercept, pretendCores, real } from "../support/atomics.js";
import { Scheduler } from "./scheduler.js";

const { me, buffers, cores, races } = workerData;
const scheduler = new Scheduler(buffers);
scheduler.onDeadlock = () => parentPort.postMessage({ error: "Deadlock: every thread waits, and none will be woken" });

let isScheduled = false;
let spoilIfFreed = undefined;
/** What the event loop has to do: a pending `waitAsync` on the bell, and plain sleeps and timers. */
let listener;
let sleepers = [];

/** The library sleeps on a private buffer, and waits on the arena, which is the one that can grow. */
const wordOf = (words, index) => (words.buffer.growable ? index : 0);

const simulated = {
  wait: (words, index, value, ms) =>
    real.load(words, index) === value ? scheduler.wait(me, wordOf(words, index), ms) : "not-equal",
  // Freed memory is seldom used again within a schedule, so a late read of it would not show by itself.
  store: (words, index, value) => (spoilIfFreed?.(words, index, value), real.store(words, index, value)),
  notify: (words, index) => scheduler.notify(wordOf(words, index)),
  waitAsync(words, index, value, ms) {
    if (real.load(words, index) !== value) return { async: false, value: "not-equal" };
    const wait = (resolve) => {
      if (wordOf(words, index) === 0) return void sleepers.push({ at: scheduler.now() + ms, resolve });
      scheduler.listen(me, index);
      listener = resolve;
    };
    return { async: true, value: new Promise(wait) };
  },
};

/** The races that this thread has found in the current schedule, by their messages. */
const newRaces = new Map();

function noteRace(message) {
  if (newRaces.has(message)) return;
  Error.stackTraceLimit = 20;
  newRaces.set(message, { message, stack: new Error(message).stack });
}

const detector = races && new (await import("./races/detector.js")).Detector(me, races, noteRace);
detector?.install();
intercept(() => isScheduled && scheduler.step(me), detector?.watchAtomics(simulated) ?? simulated);
Object.defineProperties(performance, { now: { value: scheduler.now }, timeOrigin: { value: 0 } });
timers.yield = () => new Promise((resolve) => sleepers.push({ at: scheduler.now(), resolve }));
globalThis.setTimeout = (fire, ms) => {
  // By `_idleStart` the library takes this for Node's own timer, and not for a test's fake.
  const timer = { at: scheduler.now() + ms, resolve: fire, _idleStart: 0 };
  sleepers.push(timer);
  return timer;
};
globalThis.clearTimeout = (timer) => {
  sleepers = sleepers.filter((sleeper) => sleeper !== timer);
};
pretendCores(cores);

const { adopt } = await import("crosslane");
const { SCENARIOS, prepare } = await import("./scenarios.js");
prepare();
spoilIfFreed = (await import("../support/memory.js")).spoilerOfFrees();
Math.random = scheduler.random;

function wakeSleepers() {
  const due = sleepers.filter(({ at }) => at <= scheduler.now());
  sleepers = sleepers.filter((sleeper) => !due.includes(sleeper));
  for (const { resolve } of due) resolve("timed-out");
}

const onStandstill = [];

/** Gives what `look` sees once every thread waits, before this one has taken another step. */
function atStandstill(look) {
  scheduler.expectStandstill();
  return new Promise((resolve) => onStandstill.push(() => resolve(look())));
}

/** Plays the event loop until `promise` has settled. */
async function settle(promise) {
  let outcome;
  promise.then(
    (result) => (outcome = { result }),
    (error) => (outcome = { error }),
  );
  for (await new Promise(setImmediate); !outcome; await new Promise(setImmediate)) {
    const wasNotified = scheduler.idle(me, Math.min(...sleepers.map(({ at }) => at)));
    if (scheduler.hasStoodStill) onStandstill.pop()?.();
    if (wasNotified) listener("ok");
    wakeSleepers();
  }
  return outcome;
}

/** Does what the library does when its thread exits with an error. The thread then joins the arena again. */
function end() {
  for (const observer of findHostState(Worker).observers) observer.exiting({ how: "ended" });
  prepare();
}

async function play(name, tokens) {
  const handles = Object.entries(tokens).map(([key, token]) => [key, adopt(token)]);
  const result = await SCENARIOS[name].threads[me].run(Object.fromEntries(handles), {
    tick: scheduler.tick,
    atStandstill,
    end,
  });
  for (const [, handle] of handles) handle.close();
  return result;
}

parentPort.on("message", async ({ name, tokens }) => {
  scheduler.awaitTurn(me);
  // A sleep that was left from the schedule before would end in a look, which could hide a lost wake-up.
  wakeSleepers();
  await new Promise(setImmediate);
  isScheduled = true;
  if (detector) detector.isActive = true;
  const outcome = await settle(play(name, tokens));
  isScheduled = false;
  if (detector) detector.isActive = false;
  if (!outcome.error) scheduler.finish(me);
  parentPort.postMessage({ ...outcome, newRaces: [...newRaces.values()] });
  newRaces.clear();
});
parentPort.postMessage("ready");
