// Loads crosslane both ways, and checks that this gives one copy and changes nothing.
const assert = require("node:assert/strict");
const { hasSubscribers } = require("node:diagnostics_channel");
const { getEnvironmentData } = require("node:worker_threads");

let buffers = 0;
globalThis.SharedArrayBuffer = new Proxy(SharedArrayBuffer, {
  construct: (Class, args) => (buffers++, new Class(...args)),
});

const state = () => ({
  buffers,
  globals: Reflect.ownKeys(globalThis),
  listeners: process.eventNames().map((name) => [name, process.listenerCount(name)]),
  resources: process.getActiveResourcesInfo(),
  watchesWorkers: hasSubscribers("worker_threads"),
  bequest: getEnvironmentData("crosslane"),
});

const before = state();
const required = { ...require("crosslane"), ...require("crosslane/node") };
assert.deepEqual(state(), before);

Promise.all([import("crosslane"), import("crosslane/node")]).then(([main, node]) => {
  assert.deepEqual({ ...main, ...node }, required);
  assert(required.bounded(1)[0] instanceof main.AsyncTx);
  assert(buffers > 0 && hasSubscribers("worker_threads"), "The probes see the effects of a first channel");
  console.log("one copy, no effects");
});
