// The scenes for plain channels.
import { finished } from "node:stream/promises";
import { range, until, workerUrl } from "../tools.js";
import { aborting, closeAll, repeating } from "./row.js";

function pass([tx, rx], value) {
  tx.trySend(value);
  rx.tryRecv();
}

export async function passBehindQueue(size, { unbounded }) {
  const channel = unbounded();
  await channel[0].sendAll(range(size));
  return { ...repeating(10_000, (n) => pass(channel, n)), end: () => closeAll(channel) };
}

function serving(size, [tx, rx], receive) {
  const received = Promise.all(range(size).map(() => receive()));
  function work() {
    for (let n = 0; n < size; n++) tx.trySend(n);
    return received;
  }
  return { count: size, work, end: () => closeAll(tx, rx) };
}

export function serveReceives(size, { unbounded }) {
  const channel = unbounded();
  return serving(size, channel, () => channel[1].recv());
}

export function serveNextCalls(size, { unbounded }) {
  const channel = unbounded();
  const loop = channel[1].iter();
  return serving(size, channel, () => loop.next());
}

export function returnUnderNextCalls(size, { unbounded }) {
  const channel = unbounded();
  const loop = channel[1].iter();
  const settled = Promise.allSettled(range(size).map(() => loop.next()));
  return { count: size, work: () => Promise.all([loop.return(), settled]), end: () => closeAll(channel) };
}

export const abortReceives =
  (first) =>
  (size, { bounded }) => {
    const [tx, rx] = bounded(1);
    const controllers = range(size).map(() => new AbortController());
    const receives = controllers.map(({ signal }) => rx.recv({ signal }));
    return { count: size, work: aborting(controllers, first, receives), end: () => closeAll(tx, rx) };
  };

export function closeWaitingReceivers(size, { bounded }) {
  const [tx, rx] = bounded(1);
  const receivers = range(size).map(() => rx.clone());
  const settled = Promise.allSettled(receivers.map((each) => each.recv()));
  function work() {
    closeAll(receivers);
    return settled;
  }
  return { count: size, work, end: () => closeAll(tx, rx) };
}

export function passBesideChannels(size, { bounded }) {
  const channels = range(size).map(() => bounded(16));
  return { ...repeating(500_000, (n) => pass(channels[n % 4], n)), end: () => closeAll(channels) };
}

/** Moves `rx` to that many threads, and gives a function that ends them. */
async function startReceivers(count, tx, rx, { spawn }) {
  const threads = range(count).map(() => spawn(workerUrl("drain"), rx.clone()));
  rx.close();
  await until(() => tx.waiterCount.receivers === count);
  return () => {
    tx.close();
    return Promise.all(threads.map((thread) => thread.join()));
  };
}

export async function rendezvousAfterClones(size, library) {
  const [tx, rx] = library.bounded(0).map((handle) => handle.intoBlocking());
  closeAll(range(size).map(() => rx.clone()));
  const end = await startReceivers(1, tx, rx, library);
  return { ...repeating(5000, (n) => tx.send(n)), end };
}

export async function sendBesideIdleThreads(size, library) {
  const [tx, rx] = library.bounded(16).map((handle) => handle.intoBlocking());
  const end = await startReceivers(size, tx, rx, library);
  function step(n) {
    tx.send(n);
    // Every thread that was woken goes back to sleep.
    library.sleepBlocking(0.5);
  }
  // Each thread's first messages run code that it has yet to compile.
  repeating(30 * size, step).work();
  return { ...repeating(200, step), end };
}

function isRefused(tx, value) {
  try {
    return !tx.trySend(value).ok;
  } catch (error) {
    if (error.code !== "ERR_CHANNEL_LIMIT") throw error;
    return true;
  }
}

/** The channel that holds all the memory. The cap can be set only once in a process. */
let hoard;

function useUp(mebibytes, { configure, unbounded }) {
  configure({ maxMemory: mebibytes * 2 ** 20 });
  const channel = unbounded();
  for (const bytes of [2 ** 20, 10_000, 100]) {
    const value = new Uint8Array(bytes);
    while (!isRefused(channel[0], value));
  }
  return channel;
}

export function refuseWhenMemoryIsFull(mebibytes, library) {
  hoard ??= useUp(mebibytes, library);
  const value = new Uint8Array(1000);
  return repeating(100, () => isRefused(hoard[0], value));
}

export const passList =
  (itemAt) =>
  (size, { bounded }) => {
    const channel = bounded(1);
    const list = range(size).map(itemAt);
    return { count: size, work: () => pass(channel, list), end: () => closeAll(channel) };
  };

export function writeInOneTick(size, { spawnWritable }) {
  const stream = spawnWritable(workerUrl("drain"), undefined, { capacity: size });
  return { ...repeating(size, () => stream.write("x")), end: () => finished(stream.end()) };
}

export function disconnectWithOneCause(size, { bounded }) {
  const channels = range(size).map(() => bounded(1));
  const cause = new Error("x".repeat(10_000));
  function work() {
    for (const [tx] of channels) tx.disconnect(cause);
    closeAll(channels);
  }
  return { count: size, work };
}
