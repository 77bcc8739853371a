// What streams, loops and observables take from a channel or an iterator, and what they leave.
import { once } from "node:events";
import { expect } from "chai";
import { TimeoutError, bounded, connect, merge, oneshot, serve, unbounded } from "crosslane";
import { toReadable } from "crosslane/node";
import { FLAVOURS, channelOf, closeAll, collect, drained, failure, nextTurn, range, until } from "../support/index.js";

describe("a waiting read of intoStream", () => {
  for (const { capacity, local, name } of FLAVOURS) {
    it(`gets a message that comes just before its reader leaves, or leaves it (${name})`, async () => {
      for (const leave of ["cancel", "releaseLock"]) {
        for (const microtasks of range(5)) {
          const [tx, rx] = channelOf(capacity, { local });
          const reader = rx.clone().intoStream().getReader();
          const read = reader.read().catch(() => ({ done: true }));
          await until(() => tx.waiterCount.receivers === 1);
          expect(tx.trySend("job").ok).to.be.true;
          for (let n = 0; n < microtasks; n++) await null;
          await reader[leave]();
          const { done, value } = await read;
          expect([...(done ? [] : [value]), ...rx.tryIter()]).to.deep.equal(["job"]);
          closeAll(tx, rx);
        }
      }
    });

    it(`gets a message that comes just before a constructed reader cancels (${name})`, async () => {
      const [tx, rx] = channelOf(capacity, { local });
      const reader = new ReadableStreamDefaultReader(rx.clone().intoStream());
      const read = reader.read();
      await until(() => tx.waiterCount.receivers === 1);
      expect(tx.trySend("job").ok).to.be.true;
      await reader.cancel();
      expect(await read).to.deep.equal({ value: "job", done: false });
      closeAll(tx, rx);
    });

    it(`takes nothing once a pipe has released the stream (${name})`, async () => {
      const [tx, rx] = channelOf(capacity, { local });
      const stream = rx.clone().intoStream();
      const controller = new AbortController();
      const piping = stream.pipeTo(new WritableStream(), { signal: controller.signal, preventCancel: true });
      await until(() => tx.waiterCount.receivers === 1);
      controller.abort();
      await failure(piping);
      const sending = tx.sendAll([1, 2]);
      await until(() => tx.waiterCount.receivers === 0);
      expect(await rx.recv()).to.equal(1);
      expect((await stream.getReader().read()).value).to.equal(2);
      await sending;
      closeAll(tx, rx);
    });

    it(`calls no sink of a pipe during the send (${name})`, async () => {
      const [tx, rx] = channelOf(capacity, { local });
      const written = [];
      const piping = rx.intoStream().pipeTo(new WritableStream({ write: (chunk) => void written.push(chunk) }));
      await until(() => tx.waiterCount.receivers === 1);
      expect([tx.trySend("job").ok, written]).to.deep.equal([true, []]);
      tx.close();
      await piping;
      expect(written).to.deep.equal(["job"]);
    });
  }

  it("takes nothing once its reader has released the stream, which another can then read", async () => {
    const [tx, rx] = bounded(2);
    const stream = rx.clone().intoStream();
    const first = stream.getReader();
    const read = failure(first.read());
    await until(() => tx.waiterCount.receivers === 1);
    first.releaseLock();
    expect([(await read).name, tx.waiterCount.receivers]).to.deep.equal(["TypeError", 0]);
    const next = stream.getReader().read();
    await until(() => tx.waiterCount.receivers === 1);
    first.releaseLock();
    await tx.send(1);
    expect((await next).value).to.equal(1);
  });

  it("ends after the message of a oneshot", async () => {
    const [tx, rx] = oneshot();
    const values = collect(rx.intoStream());
    await nextTurn();
    tx.send(1);
    expect(await values).to.deep.equal([1]);
  });
});

describe("toReadable", () => {
  it("fails after the text that came before a message which it cannot decode", async () => {
    for (const open of [
      (rx) => toReadable(rx).setEncoding("utf8"),
      (rx) => toReadable(rx, { objectMode: true, encoding: "utf8" }),
    ]) {
      const [tx, rx] = unbounded();
      await tx.sendAll(["text", 42]);
      const { values, error } = await drained(open(rx));
      expect([values, error.code]).to.deep.equal([["text"], "ERR_CHANNEL_UNSUPPORTED"]);
    }
  });

  it("takes any view as bytes", async () => {
    const [tx, rx] = unbounded();
    await tx.sendAll([Uint16Array.of(0x6161), new DataView(Uint8Array.of(98).buffer)]);
    tx.close();
    expect((await collect(toReadable(rx, { encoding: "utf8" }))).join("")).to.equal("aab");
  });

  it("gives all that it has buffered to a read for more, after a failure", async () => {
    const [tx, rx] = bounded(4);
    await tx.sendAll(["ab", "cd"]);
    tx.disconnect(new Error("cut off"));
    const stream = toReadable(rx, { objectMode: false });
    const chunks = [];
    stream.on("readable", () => chunks.push(stream.read(10)));
    await once(stream, "error");
    expect(chunks.filter(Boolean).map(String)).to.deep.equal(["abcd"]);
  });
});

describe("a receiver, to other libraries", () => {
  function observe(rx, most = Infinity) {
    const seen = [];
    const subscription = rx["@@observable"]().subscribe({
      next: (value) => seen.push(value) >= most && subscription.unsubscribe(),
      error: (error) => seen.push(error.cause),
      complete: () => seen.push("end"),
    });
    return { seen, subscription };
  }

  it("is an observable that ends or fails as a loop does", async () => {
    const endings = { end: (tx) => tx.close(), "cut off": (tx) => tx.disconnect("cut off") };
    for (const [last, end] of Object.entries(endings)) {
      for (const convert of [(rx) => rx, (rx) => rx.intoBlocking(), (rx) => merge([rx])]) {
        const [tx, rx] = bounded(1);
        const { seen } = observe(convert(rx));
        await tx.sendAll([1, 2, 3]);
        end(tx);
        await until(() => seen.length === 4);
        expect(seen).to.deep.equal([1, 2, 3, last]);
      }
    }
  });

  for (const { capacity, local, name } of FLAVOURS) {
    it(`loses no message when its observer unsubscribes (${name})`, async () => {
      for (const microtasks of range(8)) {
        const [tx, rx] = channelOf(capacity, { local });
        const { seen, subscription } = observe(rx, 2);
        await until(() => tx.waiterCount.receivers === 1);
        const sending = tx.sendAll([1, 2, 3]).then(() => tx.close());
        for (let n = 0; n < microtasks; n++) await null;
        subscription.unsubscribe();
        expect([...seen, ...(await collect(rx))]).to.deep.equal([1, 2, 3]);
        await sending;
      }
    });

    it(`loses no message when the observer of its merge unsubscribes (${name})`, async () => {
      for (const microtasks of range(8)) {
        const [tx, rx] = channelOf(capacity, { local });
        const merged = merge([rx]);
        const { seen, subscription } = observe(merged, 2);
        await until(() => tx.waiterCount.receivers === 1);
        const sending = tx.sendAll([1, 2, 3]).then(() => tx.close());
        for (let n = 0; n < microtasks; n++) await null;
        if (microtasks === 7) await until(() => seen.length === 2);
        subscription.unsubscribe();
        expect([...seen, ...(await collect(merged))]).to.deep.equal([1, 2, 3]);
        await sending;
      }
    });
  }

  it("has no synchronous iterator if it is async", () => {
    for (const rx of [bounded(1)[1], merge([bounded(1)[1]])]) expect(Symbol.iterator in rx).to.be.false;
  });
});

describe("a reason that is one of the library's errors", () => {
  const reasons = async () => {
    const [tx, rx] = bounded(1);
    rx.close();
    return [await failure(rx.recv()), await failure(tx.send(1)), new TimeoutError()];
  };
  const LIMITS = {
    "a signal": (reason) => {
      const controller = new AbortController();
      void nextTurn().then(() => controller.abort(reason));
      return { signal: controller.signal };
    },
    "an aborted signal": (reason) => ({ signal: AbortSignal.abort(reason) }),
    "a timer": (reason) => ({ timer: nextTurn().then(() => Promise.reject(reason)) }),
  };
  const WAITS = [
    (_, rx, wait) => collect(rx.iter(wait)),
    (_, rx, wait) => collect(rx.batches(2, wait)),
    (tx, _, wait) => tx.sendAll([1, 2, 3], wait),
    (tx, rx, wait) => tx.sendAll(rx, wait),
    (tx, rx, wait) => tx.sendAll(rx.iter(wait)),
  ];

  for (const [name, limit] of Object.entries(LIMITS)) {
    it(`is thrown untouched when it comes from ${name}`, async () => {
      for (const wait of WAITS) {
        for (const reason of await reasons()) {
          const [full, idle] = [bounded(1), bounded(1)];
          const keys = Object.keys(reason);
          expect(await failure(wait(full[0], idle[1], limit(reason)))).to.equal(reason);
          expect(Object.keys(reason)).to.deep.equal(keys);
          closeAll(full, idle);
        }
      }
    });
  }
});

describe("an iterator that is read", () => {
  const FINISHES = {
    ends: () => ({ done: true }),
    throws: () => {
      throw new Error("failed");
    },
  };
  let returns;
  function cursor(finish, isAsync) {
    let rows = 0;
    const next = () => (rows++ < 2 ? { done: false, value: rows } : finish());
    const iterator = { next: isAsync ? async () => next() : next, return: () => ({ done: true, value: returns++ }) };
    return { [isAsync ? Symbol.asyncIterator : Symbol.iterator]: () => iterator };
  }

  for (const [name, finish] of Object.entries(FINISHES)) {
    it(`is not returned once it ${name}`, async () => {
      returns = 0;
      const [calls, requests] = bounded(4);
      serve(requests, { rows: (isAsync) => cursor(finish, isAsync), echo: (value) => value });
      const client = connect(calls);
      for (const isAsync of [false, true]) {
        const [tx, rx] = unbounded();
        await tx.sendAll(cursor(finish, isAsync)).catch((error) => expect(error.message).to.equal("failed"));
        expect([...rx.tryIter()]).to.deep.equal([1, 2]);
        expect((await drained(client.stream("rows", [isAsync]))).values).to.deep.equal([1, 2]);
        expect((await drained(client.map("echo", cursor(finish, isAsync)))).values).to.deep.equal([1, 2]);
      }
      client.close();
      expect(returns).to.equal(0);
    });
  }

  it("cannot hide, by an error of its clean-up, why its stream failed", async () => {
    const [calls, requests] = bounded(1);
    const iterator = { next: () => ({ done: false, value: () => {} }), return: FINISHES.throws };
    serve(requests, { rows: () => ({ [Symbol.iterator]: () => iterator }) });
    const client = connect(calls);
    expect((await drained(client.stream("rows"))).error.code).to.equal("ERR_CHANNEL_ENCODE");
    client.close();
  });

  it("is returned once if sendAll leaves it early, and an error of that hides nothing", async () => {
    const [tx, rx] = bounded(1);
    let count = 0;
    const iterator = {
      next: async () => ({ done: false, value: 1 }),
      return() {
        count++;
        throw new Error("clean-up failed");
      },
    };
    const error = await failure(tx.sendAll({ [Symbol.asyncIterator]: () => iterator }, { timeout: 1 }));
    expect([error.name, count]).to.deep.equal(["TimeoutError", 1]);
    rx.close();
  });
});

describe("a loop with many pending steps", () => {
  it("serves them in order, and ends the rest at return without taking a message", async () => {
    const [tx, rx] = unbounded();
    const loop = rx.iter();
    const steps = range(4).map(() => loop.next());
    await tx.sendAll([0, 1]);
    await steps[1];
    steps.push(loop.next());
    await loop.return();
    await tx.send(2);
    const values = (await Promise.all(steps)).map(({ done, value }) => (done ? "done" : value));
    expect([values, rx.length]).to.deep.equal([[0, 1, "done", "done", "done"], 1]);
  });
});
