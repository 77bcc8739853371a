// A number goes to a worker and comes back, in each shape that programs write. A port has only one shape.
import { Worker } from "node:worker_threads";
import { loadCrosslane } from "../library.js";
import { check, paced, saturated, warmUp, workerUrl } from "../tools.js";

const startEcho = (workerData) => new Worker(workerUrl("echo"), { workerData });

/** For the shapes in which one listener gets every reply, and passes it to the trip that waits. */
function matchReplies(send) {
  let resolveTrip;
  const reply = (n) =>
    new Promise((resolve) => {
      resolveTrip = resolve;
      send(n);
    });
  return { onReply: (n) => resolveTrip(n), trip: async (n) => check(await reply(n), n) };
}

function overPort() {
  const worker = startEcho({});
  const { onReply, trip } = matchReplies((n) => worker.postMessage(n));
  worker.on("message", onReply);
  return trip;
}

async function openChannels(convert = (handle) => handle) {
  const { bounded } = await loadCrosslane();
  const [tx, requests] = bounded(64).map(convert);
  const [replies, rx] = bounded(64).map(convert);
  startEcho({ requests: requests.transfer(), replies: replies.transfer() });
  return { tx, rx };
}

// Each shape gives a function that makes one trip.

async function blocking() {
  const { tx, rx } = await openChannels((handle) => handle.intoBlocking());
  return (n) => {
    tx.send(n);
    check(rx.recv(), n);
  };
}

async function awaited() {
  const { tx, rx } = await openChannels();
  return async (n) => {
    await tx.send(n);
    check(await rx.recv(), n);
  };
}

async function selected() {
  const { bounded, select } = await loadCrosslane();
  const { tx, rx } = await openChannels();
  const idle = bounded(1);
  return async (n) => {
    await tx.send(n);
    const { value } = await select([rx, idle[1]]);
    check(value, n);
  };
}

async function readerLoop() {
  const { tx, rx } = await openChannels();
  const { onReply, trip } = matchReplies((n) => tx.trySend(n));
  async function readReplies() {
    for await (const n of rx) onReply(n);
  }
  void readReplies();
  return trip;
}

const trips = (shape, load = saturated) => ({
  ours: ["crosslane"],
  peers: ["MessagePort"],
  warmUpMs: 0,
  turnMs: 60,
  async start(contender, { isQuick }) {
    const trip = contender === "MessagePort" ? overPort() : await shape();
    await trip(0);
    // A paced warm-up would take a minute to get the code compiled.
    if (!isQuick) await warmUp(trip, 20_000);
    return (ms) => load(trip, ms);
  },
});

export const ROWS = {
  blocking: trips(blocking),
  awaited: trips(awaited),
  select: trips(selected),
  reader: trips(readerLoop),
  quiet: trips(readerLoop, paced),
};
