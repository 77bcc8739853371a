import { join } from "node:path";
import { finished } from "node:stream/promises";
import { expect } from "chai";
import { bounded } from "crosslane";
import { spawnWritable } from "crosslane/node";
import { collect, failure, folderWith, range, until } from "../support/index.js";

const workerOptions = { execArgv: [] };
const moduleOf = (main) => join(folderWith({ "worker.mjs": `export default ${main};` }), "worker.mjs");
const start = (main, data?, options?) => spawnWritable(moduleOf(main), data, { workerOptions, ...options });

const LINES = range(600).map((n) => `line ${n}`);

/** Passes the chunks on, once `gate` has closed. */
const ECHO = async (rx, { out, gate }) => {
  await gate?.disconnected();
  await out.sendAll(rx);
};

describe("spawnWritable", () => {
  it("gives the thread each chunk as it was written, and finishes when the function has returned", async () => {
    const [out, echoed] = bounded(8);
    const stream = start(ECHO, { out });
    const odd = ["", "é€", "\ud83d", "\ude00", Buffer.of(0, 255), "x".repeat(20_000)];
    const chunks = [...odd, ...range(1000).map((n) => `line ${n}\n`), ...odd];
    for (const chunk of chunks) stream.write(chunk);
    const finishing = finished(stream.end()).then(() => echoed.isDisconnected);
    expect([await collect(echoed), await finishing]).to.deep.equal([chunks, true]);
  });

  it("sends a burst's last strings when the writer blocks, to a receiver of any kind", async () => {
    const [out, echoed] = bounded(8);
    const main = (rx, out) => {
      for (const batch of rx.intoBlocking().batches(2)) for (const chunk of batch) out.send(chunk);
    };
    const stream = start(main, out.intoBlocking());
    const replies = echoed.intoBlocking();
    for (const chunk of LINES) stream.write(chunk);
    expect(LINES.map(() => replies.recv({ timeout: 30_000 }))).to.deep.equal(LINES);
    await finished(stream.end());
  });

  it("sends a few strings at once, and a slow loop's strings too, though the writer never yields", async () => {
    const count = new Int32Array(new SharedArrayBuffer(4));
    const main = (rx, count) => {
      for (const batch of rx.intoBlocking().batches(100)) {
        Atomics.add(count, 0, batch.length);
        Atomics.notify(count, 0);
      }
    };
    const stream = start(main, count);
    const waitFor = (wanted) => {
      for (let seen = count[0]; seen < wanted; seen = Atomics.load(count, 0))
        expect(Atomics.wait(count, 0, seen, 10_000)).not.to.equal("timed-out");
    };
    for (const chunk of "abcd") stream.write(chunk);
    waitFor(4);
    for (const chunk of LINES) stream.write(chunk);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
    stream.write("late");
    waitFor(LINES.length + 5);
    await finished(stream.end());
  });

  it("counts joined strings, and keeps their order when receivers on two threads take turns", async () => {
    const [out, echoed] = bounded(1);
    const turns = async (rx, { out, requests }) => {
      await rx.disconnected();
      await out.send(rx.clone());
      for await (const most of requests) await out.sendAll(await rx.recvMany(most));
    };
    const [ask, requests] = bounded(1);
    const stream = start(turns, { out, requests });
    const chunks = [...LINES, Buffer.of(1), ...LINES];
    for (const chunk of chunks) stream.write(chunk);
    stream.end();
    const rx = await echoed.recv();
    for (const [index, chunk] of chunks.entries()) {
      expect(rx.length).to.equal(chunks.length - index);
      const isTheirs = index % 8 < 4;
      if (isTheirs) await ask.send(1);
      expect(await (isTheirs ? echoed : rx).recv()).to.deep.equal(chunk);
    }
    ask.close();
    expect(await collect(rx)).to.deep.equal([]);
    await finished(stream);
  });

  for (const [limit, kept] of [
    [{ capacity: 3 }, 3],
    [{ maxBytes: 1 }, 1],
  ]) {
    it(`drops and counts what exceeds ${Object.keys(limit)}`, async () => {
      const [[out, echoed], [opener, gate]] = [bounded(8), bounded(1)];
      const stream = start(ECHO, { out, gate }, { ...limit, whenFull: "drop", objectMode: true });
      for (const n of range(10)) stream.write([n]);
      opener.close();
      await finished(stream.end());
      expect([await collect(echoed), stream.dropped]).to.deep.equal([range(kept).map((n) => [n]), 10 - kept]);
    });
  }

  it("fails with the thread's error, whether the writer is idle, blocked or ending", async () => {
    const main = async (rx) => {
      await rx.recv();
      rx.close();
      await new Promise((resolve) => setImmediate(resolve));
      throw new RangeError("disk on fire");
    };
    const uses = [(s) => s.write("a"), (s) => range(9).map(() => s.write("a")), (s) => s.end("a")];
    const errors = uses.map((use) => {
      const stream = start(main, undefined, { capacity: 1 });
      use(stream);
      return failure(finished(stream));
    });
    for (const error of await Promise.all(errors))
      expect(error).to.include({ name: "RangeError", message: "disk on fire" });
  });

  it("fails if its module is missing, or its function returns early", async () => {
    const streams = [spawnWritable("missing.mjs", undefined, { workerOptions }), start(() => {})];
    const errors = await Promise.all(streams.map((stream) => failure(finished(stream))));
    expect(errors.map(({ code }) => code)).to.deep.equal(["ERR_MODULE_NOT_FOUND", "ERR_CHANNEL_DISCONNECTED"]);
  });

  it("cuts the thread off after the last chunk when it is destroyed", async () => {
    const [out, echoed] = bounded(8);
    const main = (rx, out) => out.sendAll(rx).catch((error) => out.send(error.cause.name));
    const stream = start(main, out);
    for (const chunk of LINES) stream.write(chunk);
    stream.destroy();
    expect(await collect(echoed)).to.deep.equal([...LINES, "AbortError"]);
  });

  it("refuses bad arguments, and moves no handle", async () => {
    const [tx, rx] = bounded(1);
    const BAD = [{ whenFull: "wait" }, { capacity: -1 }, { maxBytes: 0 }, { flushTimeout: NaN }, { objectMode: 1 }];
    for (const options of [...BAD, { workerOptions: { eval: true } }, null])
      expect(() => spawnWritable("worker.mjs", tx, options)).to.throw(/must be|takes neither/);
    await until(() => tx.trySend(1).ok);
    rx.close();
  });
});
