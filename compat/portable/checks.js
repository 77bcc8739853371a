// Checks across threads, for every runtime and bundler.
import { DisconnectedError, TimeoutError, WaitGroup, bounded, oneshot, select, unbounded } from "crosslane";
import { broadcastChecksOf } from "./broadcasts.js";
import { callChecksOf } from "./calls.js";
import { collect, failure, range, same, until } from "./harness.js";
import { lockChecksOf } from "./locks.js";

const channelOf = (capacity) => (capacity === Infinity ? unbounded() : bounded(capacity));
const CAPACITIES = [0, 1, 64, Infinity];

/** Lets `ms` pass, for something not to happen in. */
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Has `begin(handles, counter)` start the task keepCounting, and stops that with the function which it gives. */
export async function isReapedOnlyOnceStopped(begin) {
  const [tx, rx] = bounded(1);
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const stop = await begin({ tx: tx.intoBlocking() }, counter);
  await rx.recv();
  const stopping = stop();
  await rx.disconnected();
  const count = Atomics.load(counter, 0);
  await pause(100);
  same(Atomics.load(counter, 0), count);
  await stopping;
}

/**
 * `start(task, handles, data)` runs one of tasks.js on a new thread, and gives something with `terminate()`.
 * `canKill` says whether that stops a thread which neither yields nor blocks.
 */
export function checksOf(start, { canKill = true } = {}) {
  /** Starts a task that reads from one channel and writes to another, and gives their other ends. */
  function talkTo(task, capacity) {
    const [[tx, theirRx], [theirTx, rx]] = [channelOf(capacity), channelOf(capacity)];
    start(task, { rx: theirRx.intoBlocking(), tx: theirTx.intoBlocking() });
    return [tx, rx];
  }

  async function echoed(values, capacity = 1) {
    const [tx, rx] = talkTo("echo", capacity);
    return (await Promise.all([collect(rx), tx.sendAll(values).finally(() => tx.close())]))[0];
  }

  const checks = {
    ...broadcastChecksOf(start),
    ...lockChecksOf(start),
    ...callChecksOf(start, { canKill }),

    "a terminated thread is reaped only once it has stopped": () =>
      isReapedOnlyOnceStopped((handles, counter) => {
        const thread = start("keepCounting", handles, counter);
        return () => thread.terminate();
      }),

    async "values arrive as they left"() {
      const error = Object.assign(new RangeError("far"), { code: "E_FAR" });
      const [got] = await echoed([{ map: new Map([[1n, -0]]), date: new Date(5), view: Int16Array.of(-1, 2), error }]);
      same([Object.is(got.map.get(1n), -0), +got.date, [...got.view]], [true, 5, [-1, 2]]);
      same([got.error instanceof RangeError, got.error.message, got.error.code], [true, "far", "E_FAR"]);
    },

    async "multi-byte text arrives unchanged at every offset of a block's edge"() {
      const marks = ["\uFEFFx", "\uD800", "é", "€", "😀"];
      const texts = marks.flatMap((mark) => range(800).map((n) => mark + "a".repeat(n) + mark));
      texts.push("é€😀".repeat(100_000));
      same(await echoed(texts, 64), texts);
    },

    async "64 MiB pass through a channel of one place"() {
      const words = new Int32Array(2 ** 24).map((_, index) => index);
      const [got] = await echoed([words]);
      same([got.length, got.every((word, index) => word === index)], [words.length, true]);
    },

    async "a value that cannot cross is refused with its path"() {
      const [tx, rx] = bounded(1);
      for (const part of [() => {}, new WeakMap(), new URL("about:blank"), new AbortController()]) {
        const { code, message } = await failure(() => tx.send({ part }));
        same([code, message.startsWith("value.part is ")], ["ERR_CHANNEL_ENCODE", true]);
      }
      same(rx.length, 0);
    },

    async "a receive that is aborted or times out takes nothing"() {
      const [tx, rx] = talkTo("echo", 1);
      same((await failure(() => rx.recv({ signal: AbortSignal.timeout(1) }))).name, "TimeoutError");
      same((await failure(() => rx.recvTimeout(1))) instanceof TimeoutError, true);
      await tx.send("kept");
      tx.close();
      same(await collect(rx), ["kept"]);
    },

    async "an abort is heard though an earlier listener stops the event"() {
      const [tx, rx] = bounded(1);
      const controller = new AbortController();
      controller.signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
      const failed = failure(() => rx.recv({ signal: controller.signal }));
      controller.abort("enough");
      same([await failed, tx.waiterCount.receivers], ["enough", 0]);
    },

    async "a worker whose only activity is an async receive stays for it"() {
      const [tx, rx] = talkTo("awaitOne", 1);
      await until(() => tx.waiterCount.receivers === 1);
      await failure(() => rx.recvTimeout(100));
      await tx.send("late");
      same(await collect(rx), ["late"]);
    },

    async "a reply channel travels inside a message, and a guard with a thread"() {
      const [tx, rx] = bounded(1);
      const [reply, answer] = oneshot();
      const group = new WaitGroup();
      start("double", { rx: rx.intoBlocking(), guard: group.add() });
      await tx.send({ value: 21, reply });
      same([await answer.recv(), group.pending], [42, 1]);
      tx.close();
      await group.wait();
    },

    async "select works blocked and awaited"() {
      const [tx, rx] = talkTo("selectTick", 0);
      const [idleTx, idle] = bounded(1);
      same(await select({ idle, rx }), { key: "rx", ok: true, value: "beat" });
      for (const handle of [tx, idleTx]) handle.close();
    },

    async "web streams pipe through a worker"() {
      const [tx, rx] = talkTo("echo", 4);
      const got = [];
      await Promise.all([
        new Blob(["streamed"]).stream().pipeTo(tx.intoSink()),
        rx.intoStream().pipeTo(new WritableStream({ write: (chunk) => void got.push(chunk) })),
      ]);
      same(await new Blob(got).text(), "streamed");
    },

    async "timers keep firing beside an always-ready channel"() {
      const [tx, rx] = bounded(1);
      let beats = 0;
      const interval = setInterval(() => beats++, 1);
      for (let n = 0; beats < 10; n++) same([await tx.send(n), await rx.recv()], [undefined, n]);
      clearInterval(interval);
    },

    async "a terminated sender cuts a blocked worker off"() {
      const [[tx, theirRx], [theirTx, rx]] = [bounded(1), bounded(1)];
      const sender = start("sendAndStay", { tx: tx.intoBlocking() });
      start("watch", { rx: theirRx.intoBlocking(), tx: theirTx.intoBlocking() });
      same(await rx.recv(), "last");
      await sender.terminate();
      same(await collect(rx), ["ERR_CHANNEL_THREAD_DIED"]);
    },
  };

  for (const task of canKill ? ["sendAndStay", "sendAndSpin"] : ["sendAndStay"]) {
    checks[`a terminated sender cuts its receiver off (${task})`] = async () => {
      const [tx, rx] = bounded(1);
      const sender = start(task, { tx: tx.intoBlocking() });
      await until(() => rx.length === 1);
      await sender.terminate();
      same(await rx.recv(), "last");
      const error = await failure(() => rx.recv());
      same([error instanceof DisconnectedError, error.cause.code], [true, "ERR_CHANNEL_THREAD_DIED"]);
    };
  }

  for (const capacity of CAPACITIES) {
    checks[`one sender's order is kept both ways (capacity ${capacity})`] = async () => {
      same(await echoed(range(2000), capacity), range(2000));
    };

    checks[`nothing of three senders is lost or doubled (capacity ${capacity})`] = async () => {
      const [tx, rx] = channelOf(capacity);
      range(3).forEach(() => start("count", { tx: tx.clone().intoBlocking() }));
      tx.close();
      const expected = range(6000).map((n) => Math.floor(n / 3));
      same(
        (await collect(rx)).sort((a, b) => a - b),
        expected,
      );
    };
  }
  return checks;
}
