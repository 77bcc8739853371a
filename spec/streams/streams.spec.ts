import { once } from "node:events";
import { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { expect } from "chai";
import { DisconnectedError, bounded, unbounded } from "crosslane";
import { toReadable, toWritable } from "crosslane/node";
import { CAPACITIES, channelOf, codeOf, collect, drained, failure, nextTurn, range, until } from "../support/index.js";

const webSource = (values) => {
  const iterator = values[Symbol.iterator]();
  const pull = (controller) => {
    const { done, value } = iterator.next();
    if (done) controller.close();
    else controller.enqueue(value);
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
};

/** Each kind of stream, as a way to pipe values into a sender, and to pipe a receiver into a function. */
const KINDS = {
  web: {
    into: (values, tx) => webSource(values).pipeTo(tx.intoSink()),
    out: (rx, write) => rx.intoStream().pipeTo(new WritableStream({ write })),
  },
  Node: {
    into: (values, tx) => pipeline(Readable.from(values), toWritable(tx)),
    out(rx, write) {
      const sink = new Writable({
        objectMode: true,
        write: (value, _, done) =>
          void Promise.resolve(value)
            .then(write)
            .then(() => done(), done),
      });
      return pipeline(toReadable(rx), sink);
    },
  },
};

for (const [kind, { into, out }] of Object.entries(KINDS)) {
  describe(`${kind} streams`, () => {
    const boom = new Error("boom");
    let produced;
    function* endless() {
      for (produced = 0; ;) yield produced++;
    }

    for (const capacity of CAPACITIES) {
      it(`carry every value and the end (capacity ${capacity})`, async () => {
        const [tx, rx] = channelOf(capacity);
        const values = [0, "", false, ...range(200).map((n) => ({ n }))];
        const got = [];
        await Promise.all([into(values, tx), out(rx, (value) => void got.push(value))]);
        expect(got).to.deep.equal(values);
      });
    }

    it("hold a fast producer back for a slow consumer, whose failure then stops it", async () => {
      const [tx, rx] = bounded(4);
      const producing = failure(into(endless(), tx));
      const consuming = out(rx, async (n) => {
        await nextTurn();
        expect(produced - n).to.be.below(100);
        if (n === 1000) throw boom;
      });
      expect(await failure(consuming)).to.equal(boom);
      const error = await producing;
      expect(error).to.be.instanceOf(DisconnectedError);
      expect(error.cause.message).to.equal("boom");
    });

    it("cut the receivers off when their source fails", async () => {
      const [tx, rx] = unbounded();
      function* failing() {
        yield 1;
        throw boom;
      }
      expect(await failure(into(failing(), tx))).to.equal(boom);
      expect((await drained(rx)).error.cause.message).to.equal("boom");
    });

    it("fail after the last message of a channel that was cut off", async () => {
      const [tx, rx] = unbounded();
      await tx.sendAll([1, 2, 3]);
      tx.disconnect(boom);
      const { values, error } = await drained(kind === "web" ? rx.intoStream() : toReadable(rx));
      expect([values, error.cause]).to.deep.equal([[1, 2, 3], boom]);
    });
  });
}

describe("intoStream and intoSink", () => {
  it("read nothing ahead, and close the handle on cancel", async () => {
    const [tx, rx] = unbounded();
    const other = rx.clone();
    await tx.sendAll([null, 2]);
    const reader = rx.intoStream().getReader();
    expect(await reader.read()).to.deep.equal({ done: false, value: null });
    await nextTurn();
    await reader.cancel();
    expect([other.receiverCount, await other.recv()]).to.deep.equal([1, 2]);
  });

  it("take nothing with a read that is cancelled, and send nothing with a write that is aborted", async () => {
    const [tx, rx] = bounded(0);
    const reader = rx.clone().intoStream().getReader();
    const read = reader.read();
    await until(() => tx.waiterCount.receivers === 1);
    await reader.cancel();
    expect([(await read).done, tx.trySend(1).ok]).to.deep.equal([true, false]);
    const writer = tx.intoSink().getWriter();
    const write = failure(writer.write("never"));
    await until(() => rx.waiterCount.senders === 1);
    await writer.abort("stop");
    const { values, error } = await drained(rx);
    expect([await write, values, error.cause]).to.deep.equal(["stop", [], "stop"]);
  });

  it("give a ready message to a read that is cancelled at once", async () => {
    const [tx, rx] = unbounded();
    const reader = rx.intoStream().getReader();
    await Promise.all([tx.send(1), nextTurn()]);
    expect((await Promise.all([reader.read(), reader.cancel()]))[0].value).to.equal(1);
  });

  it("close well when the receiver leaves right after the last value", async () => {
    const [tx, rx] = bounded(0);
    const writer = tx.intoSink().getWriter();
    const done = Promise.all([writer.write(1), writer.close()]);
    await until(() => rx.waiterCount.senders === 1);
    expect(rx.tryRecv().value).to.equal(1);
    rx.close();
    await done;
  });

  it("fail an idle sink when its receivers go", async () => {
    const [tx, rx] = bounded(1);
    const piping = new ReadableStream().pipeTo(tx.intoSink());
    rx.close();
    expect(await failure(piping)).to.be.instanceOf(DisconnectedError);
  });
});

describe("pipeTo", () => {
  it("waits, when it is aborted, for a write that is blocked", async () => {
    const [tx, rx] = bounded(0);
    const controller = new AbortController();
    const source = new ReadableStream({ start: (stream) => stream.enqueue("blocked") });
    const piped = failure(source.pipeTo(tx.intoSink(), { signal: controller.signal }));
    await until(() => rx.waiterCount.senders === 1);
    controller.abort("enough");
    expect(await Promise.race([piped, nextTurn("pending")])).to.equal("pending");
    expect([await rx.recv(), await piped]).to.deep.equal(["blocked", "enough"]);
  });
});

describe("toReadable and toWritable", () => {
  it("read on past messages that give no character, with no buffer to fill", async () => {
    const [tx, rx] = bounded(8);
    await tx.sendAll([Uint8Array.of(0xe2), "", new Uint8Array(0), Uint8Array.of(0x82), Uint8Array.of(0xac), "more"]);
    const readable = toReadable(rx, { highWaterMark: 0, encoding: "utf8" });
    expect((await readable[Symbol.asyncIterator]().next()).value).to.equal("€");
    expect(tx.length).to.equal(1);
    readable.destroy();
  });

  it("send what an encoded string stands for", async () => {
    const [tx, rx] = bounded(8);
    const writable = toWritable(tx, { objectMode: false, decodeStrings: false, defaultEncoding: "base64" });
    writable.write("é", "utf8");
    writable.write("aGk=");
    writable.write("ff00", "hex");
    writable.end("6869", "hex");
    expect(await collect(rx)).to.deep.equal(["é", "hi", Buffer.of(255, 0), "hi"]);
  });

  it("carry bytes in byte mode", async () => {
    const [tx, rx] = bounded(2);
    const chunks = ["é", Buffer.from([0, 255]), "x".repeat(100_000)];
    const writing = pipeline(Readable.from(chunks), toWritable(tx, { objectMode: false }));
    const got = Buffer.concat(await collect(toReadable(rx, { objectMode: false })));
    expect(got.equals(Buffer.concat(chunks.map((chunk) => Buffer.from(chunk))))).to.be.true;
    await writing;
  });

  it("go on past an empty chunk in byte mode", async () => {
    const [tx, rx] = unbounded();
    await tx.sendAll(["a", "", new Uint8Array(0), "b"]);
    tx.close();
    expect((await collect(toReadable(rx, { encoding: "utf8" }))).join("")).to.equal("ab");
  });

  it("give the last bytes of a channel that was cut off to a reader of fixed sizes", async () => {
    const [tx, rx] = unbounded();
    await tx.send("abcdef");
    tx.disconnect("cut");
    expect(() => toReadable(rx, { signal: {} })).to.throw(TypeError);
    const readable = toReadable(rx, { encoding: "utf8" });
    const chunks = [];
    readable.on("readable", () => {
      for (let chunk; (chunk = readable.read(4));) chunks.push(chunk);
    });
    await once(readable, "error");
    expect(chunks).to.deep.equal(["abcd", "ef"]);
  });

  it("fail on a null message, rather than end", async () => {
    const [tx, rx] = unbounded();
    await tx.sendAll([1, null, 3]);
    const { values, error } = await drained(toReadable(rx));
    expect([values, error.code]).to.deep.equal([[1], "ERR_CHANNEL_UNSUPPORTED"]);
  });

  it("cut the receivers off when destroyed before the end", async () => {
    const [tx, rx] = bounded(1);
    toWritable(tx).destroy();
    expect((await drained(rx)).error.cause.name).to.equal("AbortError");
  });

  it("own their handles, and fail an idle writer when its receivers go", async () => {
    const [tx, rx] = bounded(1);
    const writable = toWritable(tx);
    expect(await codeOf(tx.send(1))).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    toReadable(rx).destroy();
    expect((await once(writable, "error"))[0]).to.be.instanceOf(DisconnectedError);
  });
});
