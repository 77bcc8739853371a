import assert from "node:assert";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { Mutex, broadcast, bounded, unbounded } from "crosslane";
import { pool } from "crosslane/node";
import { Decoder } from "../../build/codec/decoder.js";
import { Encoder } from "../../build/codec/encoder.js";
import { Scratch } from "../../build/codec/scratch.js";
import { ShapeTable } from "../../build/codec/shape-table.js";
import { NO_NUMBER, NUMBER_AFTER, Shape } from "../../build/codec/shapes.js";
import { closeAll, folderWith, inProcess, onThread, range } from "../support/index.js";

/** A table of `size` words, between two words that it must not touch. */
function tableOf(size) {
  const memory = new Scratch();
  memory.replace(size + 2, 0);
  return { memory, table: new ShapeTable(memory, 1, size) };
}

const frequent = (key, more = {}) => range(NUMBER_AFTER + 2).map((n) => ({ [key]: n, ...more }));

describe("the table of shapes", () => {
  const [encoder, decoder] = [new Encoder(), new Decoder()];
  function copy(value, table) {
    const { words, length } = encoder.encode(value, undefined, undefined, table);
    decoder.prepare(length).set(words.subarray(0, length));
    assert.deepStrictEqual(decoder.decodeCopy(undefined, table), value);
    return length;
  }

  it("gives each shape one number, whichever thread asks, until it is full", () => {
    for (const padding of [0, 200]) {
      const { memory, table } = tableOf(256);
      const spellings = range(40).map((n) => new Shape([`${n}`.padEnd(padding, "k")]).spell());
      const numbers = spellings.map((spelling) => table.numberOf(spelling));
      const given = numbers.filter((number) => number !== NO_NUMBER);
      expect(new Set(given).size).to.equal(given.length).and.be.within(4, 16);
      const other = new ShapeTable(memory, 1, 256);
      expect(spellings.map((spelling) => other.numberOf(spelling))).to.deep.equal(numbers);
      expect([memory.words[0], memory.words[257]]).to.deep.equal([0, 0]);
    }
  });

  it("shortens messages while it has room, and loses none when it has not", () => {
    const { table } = tableOf(256);
    const lengths = range(40).map((n) =>
      frequent(`key ${n}`)
        .map((row) => copy(row, table))
        .at(-1),
    );
    expect([lengths[0], lengths.at(-1)]).to.deep.equal([3, 7]);
  });

  it("keeps apart the numbers of different arenas", () => {
    const tables = [tableOf(256).table, tableOf(512).table, undefined];
    for (const round of range(9)) for (const key of ["p", "q", "r"]) copy(frequent(key), tables[round % 3]);
    for (const round of range(200)) copy({ p: round }, tables[round % 3]);
  });

  it("serves a sender that has ended, and fills up without harm", async () => {
    const arrived = await inProcess(async () => {
      configure({ maxMemory: 2 ** 17 });
      const [tx, rx] = unbounded();
      const task = (tx) => range(24).forEach((n) => tx.send(range(60).map(() => ({ [`${n}`.padEnd(99, "k")]: n }))));
      await onThread(task, tx.intoBlocking()).join();
      return [...rx.tryIter()].map((rows) => Object.entries(rows.at(-1))[0]);
    });
    expect(arrived).to.deep.equal(range(24).map((n) => [`${n}`.padEnd(99, "k"), n]));
  });

  it("is separate for each arena that a thread sends to", async () => {
    const task = async () => {
      const { parentPort } = process.getBuiltinModule("node:worker_threads");
      const [tx, rx] = unbounded();
      parentPort.postMessage(tx.transfer());
      parentPort.postMessage(await collect(rx));
    };
    const send = async ({ source, values }) => {
      // A worker that starts before this thread's first channel reserves an arena of its own.
      const worker = onWorker(source);
      const reply = () => new Promise((resolve) => worker.once("message", resolve));
      const [near, nearRx] = unbounded();
      const far = adopt(await reply());
      for (const value of values) for (const tx of [near, far]) await tx.send(value);
      closeAll(near, far);
      return [await reply(), await collect(nearRx)];
    };
    const values = range(4).map(() => frequent("in both arenas"));
    expect(await inProcess(send, { source: String(task), values })).to.deep.equal([values, values]);
  });

  it("serves a call whose buffers travel by a port", async () => {
    const folder = folderWith({ "echo.mjs": "export const echo = (...args) => args;" });
    const workers = pool(pathToFileURL(join(folder, "echo.mjs")), { size: 1, workerOptions: { execArgv: [] } });
    const args = [frequent("beside a buffer"), new Uint8Array(2 ** 18)];
    for (let round = 0; round < 3; round++) assert.deepStrictEqual(await workers.call("echo", args), args);
    await workers.close();
  });

  it("serves every way in which a value is stored", async () => {
    for (const value of [frequent("inline"), frequent("long", { text: "x".repeat(3000) })]) {
      const [tx, rx] = bounded(0);
      const [got] = await Promise.all([rx.recv(), tx.send(value)]);
      const publisher = broadcast(1);
      const subscriber = publisher.subscribe();
      await publisher.send(value);
      const mutex = new Mutex(value);
      const guard = await mutex.lock();
      tx.clone().disconnect(value);
      const { cause } = await onThread((rx) => rx.recv().catch(({ cause }) => ({ cause })), rx).join();
      expect([got, await subscriber.recv(), guard.value, cause]).to.deep.equal([value, value, value, value]);
      guard.close();
      closeAll(tx, publisher, subscriber, mutex);
    }
  });
});
