// The main thread sends rows of flight data as fast as it can, and each reaches every one of several threads.
import { once } from "node:events";
import { BroadcastChannel, MessageChannel, Worker } from "node:worker_threads";
import { DATA } from "../data.js";
import { loadCrosslane } from "../library.js";
import { range, saturated, workerUrl } from "../tools.js";
import { awaitRoom, newCounter } from "../window.js";

const CAPACITY = 1024;

async function startSubscriber(workerData) {
  const transferList = workerData.port ? [workerData.port] : [];
  await once(new Worker(workerUrl("subscriber"), { workerData, transferList }), "message");
}

// Each contender starts the subscribers, and gives a function that sends to them all.

async function overBroadcast(subscribers) {
  const { broadcast } = await loadCrosslane();
  const tx = broadcast(CAPACITY).intoBlocking();
  await Promise.all(range(subscribers).map(() => startSubscriber({ token: tx.subscribe().transfer() })));
  return (row) => tx.send(row);
}

function oneBroadcastChannel(subscribers) {
  const name = "rows";
  return { ports: [new BroadcastChannel(name)], ends: range(subscribers).map(() => ({ name })) };
}

function portForEach(subscribers) {
  const channels = range(subscribers).map(() => new MessageChannel());
  return { ports: channels.map(({ port1 }) => port1), ends: channels.map(({ port2 }) => ({ port: port2 })) };
}

/** A row is turned into JSON once for all. The sender stays within `CAPACITY` of the slowest subscriber. */
const overPorts = (connect, isJson) => async (subscribers) => {
  const { ports, ends } = connect(subscribers);
  const counters = ends.map(newCounter);
  await Promise.all(
    ends.map((end, n) => startSubscriber({ ...end, counter: counters[n], capacity: CAPACITY, isJson })),
  );
  let sent = 0;
  return (row) => {
    for (const counter of counters) awaitRoom(counter, sent, CAPACITY);
    const message = isJson ? JSON.stringify(row) : row;
    for (const port of ports) port.postMessage(message);
    sent++;
  };
};

const PEERS = {
  BroadcastChannel: overPorts(oneBroadcastChannel, false),
  "BroadcastChannel, JSON": overPorts(oneBroadcastChannel, true),
  "a loop over ports, JSON": overPorts(portForEach, true),
};

const fanOut = (subscribers) => ({
  ours: ["crosslane"],
  peers: Object.keys(PEERS),
  turnMs: 100,
  async start(contender) {
    const rows = DATA.flights();
    const send = await (PEERS[contender] ?? overBroadcast)(subscribers);
    let sent = 0;
    function sendNext() {
      send(rows[sent % rows.length]);
      sent++;
    }
    return (ms) => {
      // The queues have emptied since the last turn. The messages that fill them would look free to receive.
      range(CAPACITY).forEach(sendNext);
      return saturated(sendNext, ms);
    };
  },
});

export const ROWS = { "4-subscribers": fanOut(4) };
