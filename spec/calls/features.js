// A pool's module for the tests of its life cycle and of bulk data. It has all of handlers.js too.
import { AsyncLocalStorage } from "node:async_hooks";
import { EventEmitter, on, once } from "node:events";
import { createReadStream, readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { setImmediate as nextTurn, setTimeout as delay } from "node:timers/promises";
import { threadId } from "node:worker_threads";

export * from "./handlers.js";

const storage = new AsyncLocalStorage();
const bus = new EventEmitter();
let own, source;

export let assigned;

/** The set-up fails while `down[0]` is set. It sends on `log` from its `onClose` functions. */
export default function ({ down, log, settings } = {}) {
  if (down?.[0]) throw Object.assign(new Error("The database is down"), { code: "E_DOWN" });
  assigned = () => "assigned";
  own = settings;
  storage.enterWith("set-up");
  if (!log) return;
  this.onClose(() => log.send("first"));
  this.onClose(() => delay(1, undefined, { ref: false }).then(() => log.send("second")));
}

export function retire() {
  this.retire();
  return threadId;
}

export function failOnClose() {
  this.onClose(() => JSON.parse("{"));
}

export function runAway(started) {
  started?.send(threadId);
  /^(a+)+$/.test(`${"a".repeat(64)}!`);
}

/** Never ends, and uses no CPU. */
export function block(started) {
  started.send(threadId);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

export const blockQuietly = () => block({ send() {} });

export async function readFifo(path) {
  // By the next turn, a thread with room for another call is waiting for one.
  await nextTurn();
  return readFileSync(path, "utf8");
}

/** Like `hold`, but the thread can run other calls meanwhile. */
export async function wait(started, gate) {
  started.send(threadId);
  await gate.disconnected();
  gate.close();
  return threadId;
}

export async function waitThenBlock(started, gate) {
  await nextTurn();
  started.send(threadId);
  gate.disconnected();
}

/** Returns once `count` calls have started. */
export async function meet(arrived, count) {
  for (Atomics.add(arrived, 0, 1); arrived[0] < count;) await delay(1);
  return threadId;
}

export async function threadLater() {
  await delay(20);
  return threadId;
}

export async function awaitUnreferenced() {
  await once(AbortSignal.timeout(5), "abort");
  await delay(5, undefined, { ref: false });
  return Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5).value;
}

export async function* yieldUnreferenced() {
  yield await awaitUnreferenced();
}

export function events() {
  setImmediate(() => bus.emit("change", 1));
  return on(bus, "change");
}

export const listeners = () => bus.listenerCount("change");

/** Each gives 1 and 2. A quiet one then waits for ever. */
const SOURCES = {
  set: () => new Set([1, 2]),
  iterable: () => ({ [Symbol.asyncIterator]: () => Readable.from([1, 2])[Symbol.asyncIterator]() }),
  node(isQuiet) {
    const stream = new Readable({ objectMode: true, read() {} });
    for (const value of isQuiet ? [1, 2] : [1, 2, null]) stream.push(value);
    return stream;
  },
  web: (isQuiet) =>
    new ReadableStream({
      start: (controller) => [controller.enqueue(1), controller.enqueue(2), isQuiet || controller.close()],
      cancel: () => void (source.destroyed = true),
    }),
};

export const sourceOf = (kind, isQuiet) => (source = SOURCES[kind](isQuiet));
export const file = (path) => (source = createReadStream(path));
export const isReleased = () => source.destroyed;

export async function sourceAfterCancel(started, kind) {
  const aborted = once(this.signal, "abort");
  started.send(threadId);
  await aborted;
  return sourceOf(kind, true);
}

export function attachAndFail(argument) {
  argument.settings = own;
  throw Object.assign(new RangeError("too far"), { code: "E_FAR", argument });
}

export const setting = () => own.current;

export async function enter(tenant, isLate) {
  const before = storage.getStore();
  if (isLate) await nextTurn();
  storage.enterWith(tenant);
  return before;
}

let kept;

/** Transfers `value`'s buffer back, and remembers it. */
export function giveBack(value) {
  this.transfer((kept = value.buffer ?? value));
  return value;
}

export const keptLength = () => kept.byteLength;

export function* chunks(count, length) {
  for (let n = 0; n < count; n++) {
    const chunk = new Uint8Array(length).fill(n);
    if (n % 3 === 0) this.transfer((kept = chunk.buffer));
    yield n % 3 === 2 ? chunk.slice(0, 1) : chunk;
  }
}

export function transferTwice() {
  this.transfer((kept = new ArrayBuffer(8)));
  this.transfer(kept);
}

export function transferUncopyable() {
  this.transfer((kept = new ArrayBuffer(8)));
  return [kept, () => {}];
}

export function greet(port) {
  port.postMessage("hello");
  const { port1, port2 } = new MessageChannel();
  port1.postMessage("hello again");
  this.transfer(port2);
  return port2;
}

/** Gives a port, and adds 1 to `closed[0]` when that is closed. */
export function watchedPort(closed) {
  const { port1, port2 } = new MessageChannel();
  port1.on("message", () => {}).on("close", () => Atomics.add(closed, 0, 1));
  this.transfer(port2);
  return port2;
}

export function* giveBackEach(...ports) {
  for (const port of ports) yield giveBack.call(this, port);
}

export const increment = (words) => Atomics.add(words, 0, 1);
export const lengthOf = (bytes) => bytes.length;
export const zeros = (length) => Buffer.alloc(length);
