// Costs that should follow the work, and not the number of idle threads, the memory's size or its history.
//
//   node bench/growth.js [part of a row's name]
//
// Each figure comes from a process of its own, which is this script again. So is each of its threads.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { isMainThread } from "node:worker_threads";
import { bounded, broadcast, configure, sleepBlocking, unbounded, watch } from "../dist/index.js";
import { spawn } from "../dist/node.js";
import { duration, median, printTable, ratioText } from "./report.js";

const MIB = 2 ** 20;

const range = (length) => Array.from({ length }, (_, index) => index);
const blocking = (handles) => handles.map((handle) => handle.intoBlocking());
const wallNs = () => performance.now() * 1e6;
const busyNs = () => performance.eventLoopUtilization().active * 1e6;

function cpuNs() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1e3;
}

/** The median of seven runs of `work`, or of as many as begin within two seconds. Each has its own `prepare`. */
async function nsOf(work, { clock = wallNs, prepare } = {}) {
  const times = [];
  for (const end = performance.now() + 2000; times.length < 7 && performance.now() < end;) {
    const prepared = await prepare?.();
    const start = clock();
    await work(prepared);
    times.push(clock() - start);
  }
  return median(times);
}

async function nsEach(count, step, options) {
  const work = () => {
    for (let n = 0; n < count; n++) step(n);
  };
  return (await nsOf(work, options)) / count;
}

/** What each thread does. */
export default function receive(rx) {
  for (const message of rx) void message;
}

function startReceivers(count, tx, rx) {
  const threads = range(count).map(() => spawn(new URL(import.meta.url), rx.clone()));
  while (tx.waiterCount.receivers < count) sleepBlocking(1);
  return threads;
}

const besideIdleThreads = (capacity) => (threads) => {
  const [tx, rx] = blocking(bounded(capacity));
  startReceivers(threads, tx, rx);
  // The pause lets every thread that was woken go back to sleep.
  return nsEach(300, (n) => (tx.send(n), sleepBlocking(0.5)), { clock: cpuNs });
};

function closing(count) {
  const prepare = () => {
    const [tx, rx] = bounded(1);
    const receivers = range(count).map(() => rx.clone());
    return { tx, receivers, receives: Promise.allSettled(receivers.map((each) => each.recv())) };
  };
  const close = ({ receivers, receives }) => {
    for (const each of receivers) each.close();
    return receives;
  };
  return nsOf(close, { prepare });
}

function isRefused(tx, value) {
  try {
    return !tx.trySend(value).ok;
  } catch (error) {
    if (error.code !== "ERR_CHANNEL_LIMIT") throw error;
    return true;
  }
}

/** Gives a channel that holds all the memory there is. */
function useUp(mebibytes) {
  configure({ maxMemory: mebibytes * MIB });
  const [other, [tx, rx]] = [bounded(16), unbounded()];
  tx.trySend(new Uint8Array(4000));
  for (const bytes of [MIB, 10_000, 100]) {
    for (const value = new Uint8Array(bytes); !isRefused(tx, value););
  }
  return { tx, rx, other };
}

function refusedSend(mebibytes) {
  const [{ tx }, value] = [useUp(mebibytes), new Uint8Array(1000)];
  return nsEach(100, () => isRefused(tx, value));
}

function besideFullMemory(mebibytes) {
  const { rx, other } = useUp(mebibytes);
  const value = new Uint8Array(1000);
  // Its first message leaves a few units.
  rx.tryRecv();
  return nsEach(1000, () => (other[0].trySend(value), other[1].tryRecv()));
}

function cleanUp(mebibytes) {
  const [[tx, rx], value] = [blocking(unbounded()), new Uint8Array(MIB)];
  for (let n = 0; n < mebibytes; n++) tx.send(value);
  for (let n = 0; n < mebibytes; n++) rx.recv();
  return nsOf(([thread]) => thread.terminate(), { clock: busyNs, prepare: () => startReceivers(1, tx, rx) });
}

function rendezvous(clones) {
  const [tx, rx] = blocking(bounded(0));
  for (const clone of range(clones).map(() => rx.clone())) clone.close();
  startReceivers(1, tx, rx);
  return nsEach(10_000, (n) => tx.send(n));
}

const KILOBYTE = new Uint8Array(1024);

const FAN_OUTS = {
  broadcast: () => broadcast(4),
  "skipping broadcast": () => broadcast(4, { lag: "skip" }),
  "local broadcast": () => broadcast(4, { local: true }),
  watch: () => watch(0),
  "local watch": () => watch(0, { local: true }),
};

const receiveOnEach = (subscribers) => Promise.allSettled(subscribers.map((rx) => rx.recv()));
const fill = (tx) => range(tx.capacity).forEach(() => tx.trySend(KILOBYTE));

/** Each sets its scene on a sender and its subscribers, and gives the work to time, which involves them all. */
const FAN_OUT_WORK = {
  "a message": (tx, subscribers) => () => {
    tx.trySend(KILOBYTE);
    for (const rx of subscribers.reverse()) rx.tryRecv();
  },
  "a message that all await"(tx, subscribers) {
    const receives = receiveOnEach(subscribers);
    return () => (tx.trySend(KILOBYTE), receives);
  },
  "reads that a sender awaits"(tx, subscribers) {
    fill(tx);
    const send = tx.send(KILOBYTE);
    return () => (subscribers.forEach((rx) => rx.tryRecv()), send);
  },
  "subscribing and cloning": (tx, subscribers) => () => subscribers.flatMap((rx) => [tx.subscribe(), rx.clone()]),
  "closing while behind": (tx, subscribers) => (fill(tx), () => subscribers.forEach((rx) => rx.close())),
  "closing while waiting"(_tx, subscribers) {
    const receives = receiveOnEach(subscribers);
    return () => (subscribers.forEach((rx) => rx.close()), receives);
  },
  "reading the counts": (tx, subscribers) => () => [
    [tx.length, tx.isFull, tx.waiterCount],
    subscribers.map((rx) => [rx.length, rx.missed, rx.current, rx.receiverCount]),
  ],
  disconnecting(tx, subscribers) {
    const receives = receiveOnEach(subscribers);
    return () => (tx.disconnect(), receives);
  },
};

const fanOut = (make, scene) => (count) => {
  const prepare = () => {
    const tx = make();
    const subscribers = range(count).map(() => tx.subscribe());
    // A watch's subscribers start with a value to read.
    for (const rx of subscribers) rx.tryRecv();
    return scene(tx, subscribers);
  };
  return nsOf((work) => work(), { prepare });
};

const waitingSends = (make) => (count) => {
  const sendAll = (tx) => {
    const rx = tx.subscribe();
    return Promise.all(range(count).map((n) => tx.send(n).then(() => rx.tryRecv())));
  };
  return nsOf(sendAll, { prepare: make });
};

const fanOutToThreads = (make) => (threads) => {
  const tx = make().intoBlocking();
  startReceivers(threads, tx, { clone: () => tx.subscribe() });
  const send = () => {
    tx.send(KILOBYTE);
    do sleepBlocking(0.2);
    while (tx.length > 0);
  };
  return nsEach(50, send, { clock: cpuNs });
};

const FAN_OUT_ROWS = Object.entries(FAN_OUTS).flatMap(([kind, make]) => [
  ...Object.entries(FAN_OUT_WORK).map(([work, scene]) => [
    `A ${kind}: ${work}`,
    [fanOut(make, scene), 400, 4000, "subscribers", "about 10x"],
  ]),
  [`A ${kind}: sends at once`, [waitingSends(make), 400, 4000, "sends", "about 10x"]],
  ...(kind.startsWith("local")
    ? []
    : [[`A ${kind}: CPU for a message`, [fanOutToThreads(make), 3, 30, "subscribing threads", "about 10x"]]]),
]);

/** Each has its measure, two sizes, their unit and the target for the ratio. */
const ROWS = {
  "CPU for a message, buffered": [besideIdleThreads(16), 1, 48, "idle receiving threads", "at most 3x"],
  "CPU for a message, rendezvous": [besideIdleThreads(0), 1, 48, "idle receiving threads", "at most 3x"],
  "Closing receivers": [closing, 1600, 16_000, "with a pending receive", "about 10x"],
  "A refused send": [refusedSend, 16, 1024, "MiB used up", "at most 4x"],
  "A message on another channel": [besideFullMemory, 16, 1024, "MiB used up", "at most 4x"],
  "Cleaning up after a death": [cleanUp, 0, 1024, "MiB once queued", "no stall"],
  "A rendezvous": [rendezvous, 0, 10_000, "clones made and closed", "about 1x"],
  ...Object.fromEntries(FAN_OUT_ROWS),
};

function report(filter) {
  const rows = Object.entries(ROWS)
    .filter(([name]) => name.includes(filter))
    .map(([name, [, small, large, unit, target]]) => {
      const [few, many] = [small, large].map((size) =>
        Number(execFileSync(process.execPath, [fileURLToPath(import.meta.url), name, size])),
      );
      const sizes = `${small.toLocaleString("en")} and ${large.toLocaleString("en")} ${unit}`;
      return [name, sizes, duration(few), duration(many), ratioText(many / few), target];
    });
  printTable(["Cost", "Sizes", "Smaller", "Larger", "Ratio", "Target"], rows);
}

if (isMainThread) {
  const [name = "", size] = process.argv.slice(2);
  if (size === undefined) report(name);
  else console.log(await ROWS[name][0](Number(size)));
  process.exit(0);
}
