// A pool of one thread, under each kind of load that a service puts on it.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { POOLS } from "../pools.js";
import { check, paced, saturated, warmUp, workerUrl } from "../tools.js";

const CONTENDERS = { ours: ["crosslane"], peers: ["piscina", "tinypool"] };
const CLAIMS = { subject: "user-1029", scope: ["read", "write"], expires: 1_790_000_000, tenant: "north" };

// Each job gives a function that makes one call and checks its result.

const add = (call) => async (a) => check((await call("add", { a, b: 1 })).sum, a + 1);

const sign = (call) => async (user) => check((await call("sign", { user, claims: CLAIMS })).user, user);

const render = (call) => async () => check((await call("render", { rows: 2000 })).length, 91_795);

function stampMebibyte(send) {
  let bytes = new Uint8Array(2 ** 20);
  return async (n) => {
    const mark = n % 256;
    bytes = await send({ bytes, mark });
    check(bytes[0], mark);
  };
}

const copy = (call) => stampMebibyte((request) => call("stamp", request));

function transfer(call, library) {
  const handler = library === "piscina" ? "stampAndMove" : "stampAndTransfer";
  return stampMebibyte((request) => call(handler, request, [request.bytes.buffer]));
}

async function openPool(library, inFlight) {
  const call = await POOLS[library](inFlight);
  await add(call)(0);
  return call;
}

/** A call every 2 ms, after `warmUpCalls` with no pause. */
const quiet = (job, warmUpCalls, more) => ({
  ...CONTENDERS,
  warmUpMs: 0,
  turnMs: 80,
  ...more,
  async start(library, { isQuick }) {
    const step = job(await openPool(library, 1), library);
    if (!isQuick) await warmUp(step, warmUpCalls);
    return (ms) => paced(step, ms);
  },
});

/** Beside busy processes a full warm-up would take too long, so those rows show a pool's first second. */
const busy = (inFlight, busyProcesses = 0) => ({
  ...CONTENDERS,
  busyProcesses,
  turnMs: 100,
  async start(library, { isQuick }) {
    const step = add(await openPool(library, inFlight));
    if (!isQuick && busyProcesses === 0) await warmUp(step, 20_000);
    return (ms) => saturated(step, ms, inFlight);
  },
});

const firstCall = {
  ...CONTENDERS,
  warmUpMs: 0,
  start: (library) => () => {
    const args = [fileURLToPath(workerUrl("first-call")), library];
    const { sum, startUp } = JSON.parse(execFileSync(process.execPath, args, { timeout: 60_000 }));
    check(sum, 3);
    return { startUp };
  },
};

export const ROWS = {
  start: firstCall,
  "first-500": quiet(sign, 0, { turns: 10, turnMs: 100 }),
  quiet: quiet(sign, 15_000),
  "large-result": quiet(render, 1000),
  "1MiB-copied": quiet(copy, 0, { peers: ["piscina"], turns: 8 }),
  "1MiB-transferred": quiet(transfer, 0, { peers: ["piscina"], turns: 8 }),
  "1-in-flight": busy(1),
  "64-in-flight": busy(64),
  "beside-1-busy": busy(1, 1),
  "beside-4-busy": busy(1, 4),
};
