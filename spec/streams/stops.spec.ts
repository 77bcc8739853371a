// The manual's tables of the ways in which a stream can stop, cell by cell.
import { once } from "node:events";
import { PassThrough, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { expect } from "chai";
import { DisconnectedError, bounded } from "crosslane";
import { toReadable, toWritable } from "crosslane/node";
import { collectGarbage, drained, failure, nextTurn, onThread, until } from "../support/index.js";

const boom = new Error("boom");
const ignore = () => {};
const BOOM = { message: "boom" };
const ABORTED = { name: "AbortError" };
const DIED = { code: "ERR_CHANNEL_THREAD_DIED" };

function expectCause(error, cause) {
  expect(error).to.be.instanceOf(DisconnectedError);
  if (cause) expect(error.cause).to.deep.nested.include(cause);
  else expect(error).to.not.have.property("cause");
}

/** Stops a thread once it has done its work, and waits for it. */
async function onEndingThread(work, handle, ending) {
  const [done, isDone] = bounded(1);
  const task = `async ({ handle, done }) => {
    globalThis.kept = await (${work})(handle, await import("${import.meta.resolve("crosslane/node")}"));
    await done.send(true);
    ${ending};
  }`;
  const thread = onThread(task, { handle, done });
  await isDone.recv();
  if (ending === HANG) await thread.terminate();
  await thread.join().catch(ignore);
}
const HANG = "hang()";

describe("a writable stream that stops", () => {
  // Each writes 1 and 2, which fill the channel.
  const writeNode = async (tx, { toWritable }, options?) => {
    const stream = toWritable(tx, options).on("error", () => {});
    stream.write(1);
    await new Promise((resolve) => stream.write(2, resolve));
    return stream;
  };
  const writeWeb = async (tx) => {
    const writer = tx.intoSink().getWriter();
    await writer.write(1);
    await writer.write(2);
    return writer;
  };
  /** With a third chunk, which the stream holds. */
  const node = (stop) => async (tx) => {
    const controller = new AbortController();
    const stream = await writeNode(tx, { toWritable }, { signal: controller.signal });
    stream.write(3);
    stop(stream, controller);
  };
  const web = (stop) => async (tx) => {
    const writer = await writeWeb(tx);
    writer.write(3).catch(ignore);
    await nextTurn();
    stop(writer).catch(ignore);
  };
  const dropped = (write) => async (tx) => {
    await write(tx, { toWritable });
    await collectGarbage();
  };
  async function abortedPipeTo(tx) {
    const sink = tx.intoSink();
    (await writeWeb({ intoSink: () => sink })).releaseLock();
    await failure(new ReadableStream().pipeTo(sink, { signal: AbortSignal.abort(boom) }));
  }

  const CELLS = {
    "Node, end": [node((stream) => stream.end()), undefined, [1, 2, 3]],
    "web, end": [web((writer) => writer.close()), undefined, [1, 2, 3]],
    "Node, error": [node((stream) => stream.destroy(boom)), BOOM],
    "web, error": [web((writer) => writer.abort(boom)), BOOM],
    "Node, abort": [node((_, controller) => controller.abort(boom)), { ...ABORTED, "cause.message": "boom" }],
    "web, abort": [abortedPipeTo, BOOM],
    "Node, early exit": [node((stream) => stream.destroy()), ABORTED],
    "web, early exit": [web((writer) => writer.abort()), ABORTED],
    "Node, death": [(tx) => onEndingThread(writeNode, tx, HANG), DIED],
    "web, death": [(tx) => onEndingThread(writeWeb, tx, "throw new Error('crash')"), DIED],
    "Node, garbage collection": [dropped(writeNode), ABORTED],
    "web, garbage collection": [dropped(writeWeb), ABORTED],
    "Node, its thread's exit": [(tx) => onEndingThread(writeNode, tx, "return"), ABORTED],
    "web, its thread's exit": [(tx) => onEndingThread(writeWeb, tx, "process.exit(0)"), ABORTED],
  };

  for (const [name, [stop, cause, values = [1, 2]]] of Object.entries(CELLS)) {
    it(`${name}: delivers what was sent, and then ${cause ? "an error" : "the end"}`, async () => {
      const [tx, rx] = bounded(2);
      const [forNode, forWeb] = [rx.clone(), rx.clone()];
      await stop(tx);
      const outcomes = [await drained(rx), await drained(toReadable(forNode)), await drained(forWeb.intoStream())];
      expect(outcomes.map((outcome) => outcome.values)).to.deep.equal([values, [], []]);
      for (const { error } of outcomes) {
        if (cause) expectCause(error, cause);
        else expect(error).to.be.undefined;
      }
    });
  }
});

describe("a readable stream that stops", () => {
  // Each reads one message.
  const readNode = async (rx, { toReadable }, options?) => {
    const stream = toReadable(rx, { highWaterMark: 0, ...options }).on("error", () => {});
    await stream.iterator({ destroyOnReturn: false }).next();
    return stream;
  };
  const readWeb = async (rx) => {
    const reader = rx.intoStream().getReader();
    await reader.read();
    return reader;
  };
  const node = (stop) => async (rx) => {
    const controller = new AbortController();
    stop(await readNode(rx, { toReadable }, { signal: controller.signal }), controller);
  };
  const web = (stop) => async (rx) => stop(await readWeb(rx));
  const dropped = (read) => async (rx) => {
    await read(rx, { toReadable });
    await collectGarbage();
  };
  async function abortedPipeTo(rx) {
    const stream = rx.intoStream();
    (await readWeb({ intoStream: () => stream })).releaseLock();
    await failure(stream.pipeTo(new WritableStream(), { signal: AbortSignal.abort(boom) }));
  }
  async function breakOut(stream) {
    for await (const message of stream) if (message) break;
  }

  const CELLS = {
    "Node, error": [node((stream) => stream.destroy(boom)), BOOM],
    "web, error": [web((reader) => reader.cancel(boom)), BOOM],
    "Node, abort": [node((_, controller) => controller.abort(boom)), { ...ABORTED, "cause.message": "boom" }],
    "web, abort": [abortedPipeTo, BOOM],
    "Node, destroy()": [node((stream) => stream.destroy())],
    "web, cancel()": [web((reader) => reader.cancel())],
    "Node, break": [(rx) => breakOut(toReadable(rx, { highWaterMark: 0 }))],
    "web, break": [(rx) => breakOut(rx.intoStream())],
    "Node, take": [(rx) => toReadable(rx, { highWaterMark: 0 }).take(1).toArray()],
    "Node, death": [(rx) => onEndingThread(readNode, rx, "throw new Error('crash')"), DIED],
    "web, death": [(rx) => onEndingThread(readWeb, rx, HANG), DIED],
    "Node, garbage collection": [dropped(readNode)],
    "web, garbage collection": [dropped(readWeb)],
    "Node, its thread's exit": [(rx) => onEndingThread(readNode, rx, "process.exit(0)")],
    "web, its thread's exit": [(rx) => onEndingThread(readWeb, rx, "return")],
  };

  for (const [name, [stop, cause]] of Object.entries(CELLS)) {
    it(`${name}: leaves the unread messages, and gives senders ${cause ? "a" : "no"} cause`, async () => {
      const [tx, rx] = bounded(4);
      const other = rx.clone();
      const writers = [toWritable(tx.clone()), tx.clone().intoSink().getWriter()];
      const failures = [once(writers[0], "error").then(([error]) => error), failure(writers[1].closed)];
      await tx.sendAll([1, 2, 3]);
      await stop(rx);
      await until(() => other.receiverCount === 1);
      expect([...other.tryIter()]).to.deep.equal([2, 3]);
      other.close();
      for (const error of [await failure(tx.send(4)), ...(await Promise.all(failures))]) expectCause(error, cause);
      expect(writers[0].destroyed && writers[1].desiredSize === null).to.be.true;
    });
  }

  const LEAVING = {
    "both branches of a tee": (stream) => Promise.all(stream.tee().map(breakOut)),
    "a transform that terminates": (stream) =>
      drained(stream.pipeThrough(new TransformStream({ transform: (_, controller) => controller.terminate() }))),
    async "a destination that is closed"(stream) {
      const destination = new WritableStream();
      await destination.close();
      await failure(stream.pipeTo(destination));
    },
    "a Node destination that is destroyed": (stream) =>
      failure(
        stream.pipeTo(
          Writable.toWeb(
            new Writable({
              objectMode: true,
              write() {
                this.destroy();
              },
            }),
          ),
        ),
      ),
  };
  for (const [name, leave] of Object.entries(LEAVING)) {
    it(`gives senders no cause when it is left by ${name}`, async () => {
      const [tx, rx] = bounded(4);
      await tx.sendAll([1, 2, 3, 4]);
      await leave(rx.intoStream());
      await tx.disconnected();
      expectCause(await failure(tx.send(5)), undefined);
    });
  }

  it("loses only what a Node stream has read ahead", async () => {
    const [tx, rx] = bounded(4);
    await tx.sendAll([1, 2, 3, 4]);
    const stream = toReadable(rx.clone(), { highWaterMark: 2 });
    stream.read(0);
    await until(() => stream.readableLength === 2);
    stream.destroy();
    expect([...rx.tryIter()]).to.deep.equal([3, 4]);
  });

  const STAGES = {
    pipeline: (rx, tx) => pipeline(toReadable(rx), new PassThrough({ objectMode: true }), toWritable(tx)),
    pipeTo: (rx, tx) => rx.intoStream().pipeThrough(new TransformStream()).pipeTo(tx.intoSink()),
  };
  for (const [name, stage] of Object.entries(STAGES)) {
    it(`passes on, through ${name}, whether the last consumer left or failed`, async () => {
      for (const reason of [undefined, boom]) {
        const [[tx, rx], [out, last]] = [bounded(1), bounded(1)];
        const running = failure(stage(rx, out));
        await tx.send(1);
        await last.recv();
        await last.intoStream().cancel(reason);
        await Promise.all([running, tx.disconnected()]);
        expectCause(await failure(tx.send(2)), reason && { "cause.message": "boom" });
      }
    });
  }

  it("gives no cause when the destination of a pipeline closes", async () => {
    const [tx, rx] = bounded(1);
    const destination = new Writable({ write: ignore });
    const piping = failure(pipeline(toReadable(rx), destination));
    destination.destroy();
    await piping;
    expectCause(await failure(tx.send(1)), undefined);
  });

  it("ends an idle pipeline at an abort, given toReadable or a loop with the signal", async () => {
    for (const sourceOf of [(rx) => toReadable(rx), (rx, signal) => rx.iter({ signal })]) {
      const [tx, rx] = bounded(1);
      const controller = new AbortController();
      const { signal } = controller;
      const piping = failure(pipeline(sourceOf(rx, signal), new PassThrough(), { signal }));
      await until(() => tx.waiterCount.receivers === 1);
      controller.abort();
      const error = await piping;
      // If the destination fails before the loop does, Node reports both errors.
      for (const each of error.errors ?? [error]) expect(each).to.include(ABORTED);
    }
  });
});
