import { createSecretKey } from "node:crypto";
import { once } from "node:events";
import { expect } from "chai";
import { DisconnectedError, bounded, snapshot } from "crosslane";
import { TIMEOUT, occupy, sharedWords, startPool, usePools } from "../calls/tools.js";
import { bytesInUse, codeOf, collect, failure, range, until } from "../support/index.js";

const LARGE = 2 ** 20;
const filled = (length, value) => new Uint8Array(length).fill(value);
const same = (actual, expected) => expect(Buffer.compare(actual, expected)).to.equal(0);

/** Gives a port, and a promise that its other end is closed. */
function watchedPort() {
  const { port1, port2 } = new MessageChannel();
  port1.on("message", () => {});
  return {
    port: port2,
    closed: once(port1, "close", { signal: AbortSignal.timeout(5000) }).finally(() => port1.close()),
  };
}

describe("a pool's bulk data", () => {
  let workers;

  before(() => (workers = startPool({ capacity: 4 })).ready());
  afterEach(() => expect(workers.deaths).to.be.empty);
  after(() => workers.terminate());

  for (const method of ["call", "callBlocking"]) {
    it(`moves buffers both ways with ${method}, and detaches them when the call is made`, async () => {
      for (const length of [0, 16, LARGE]) {
        const bytes = filled(length + 8, 7).subarray(8);
        const made = workers[method]("giveBack", [bytes], { transfer: [bytes.buffer] });
        expect(bytes.buffer.byteLength).to.equal(0);
        same(await made, filled(length, 7));
        expect([(await made).byteOffset, await workers.call("keptLength")]).to.deep.equal([8, 0]);
      }
    });

    it(`refuses a bad list in ${method}, and neither sends nor detaches anything`, async () => {
      const [good, detached] = [new ArrayBuffer(8), new ArrayBuffer(8)];
      structuredClone(detached, { transfer: [detached] });
      const [tx, rx] = bounded(1);
      const wasm = new WebAssembly.Memory({ initial: 1 }).buffer;
      for (const bad of [detached, good, new Uint8Array(1), new SharedArrayBuffer(1), wasm, {}, null, tx]) {
        const error = await failure(() => workers[method]("note", [[good, tx]], { transfer: [good, bad] }));
        expect([error.name, error.message]).to.match(/^TypeError,.*transfer/);
      }
      expect((await failure(() => workers[method]("note", [good], { transfer: good }))).message).to.include("an array");
      const transfer = [good];
      expect(await codeOf(() => workers[method]("note", [good, () => {}], { transfer }))).to.equal(
        "ERR_CHANNEL_ENCODE",
      );
      await failure(() => workers[method]("note", [good], { transfer, signal: AbortSignal.abort() }));
      await failure(() => workers[method]("note", [good], { transfer, timeout: -1 }));
      expect([good.byteLength, rx.senderCount, await workers.call("noted")]).to.deep.equal([8, 1, []]);
      tx.close();
    });
  }

  it("keeps views of one moved buffer together, and moves a buffer that is only listed", async () => {
    const [buffer, unused] = [new ArrayBuffer(16), new ArrayBuffer(8)];
    const views = [buffer, new DataView(buffer, 4), new Float32Array(buffer, 8), Buffer.from(buffer, 1, 2)];
    const [back, ...others] = await workers.call("echo", [views], { transfer: [buffer, unused] });
    expect([back.byteLength, unused.byteLength]).to.deep.equal([16, 0]);
    expect(others.map((view) => view.constructor)).to.deep.equal([DataView, Float32Array, Buffer]);
  });

  it("copies a small Buffer, whose memory others share", async () => {
    const [text, neighbour] = [Buffer.from("text"), Buffer.from("neighbour")];
    const transfer = [text.buffer, neighbour.buffer];
    const result = await workers.call("giveBack", [text, neighbour], { transfer });
    expect([result, text, neighbour].map(String)).to.deep.equal(["text", "text", "neighbour"]);
  });

  it("moves ports both ways", async () => {
    const { port1, port2 } = new MessageChannel();
    const port = await workers.call("greet", [port2], { transfer: [port2] });
    const heard = await Promise.all([once(port1, "message"), once(port, "message")]);
    expect(heard.flat()).to.deep.equal(["hello", "hello again"]);
    expect(await codeOf(workers.call("note", [port]))).to.equal("ERR_CHANNEL_ENCODE");
    for (const each of [port, port1]) each.close();
  });

  it("closes the port of a call that never runs", async () => {
    const { release } = await occupy(workers);
    const { port, closed } = watchedPort();
    const code = await codeOf(workers.call("greet", [port], { transfer: [port], timeout: 1 }));
    release();
    await closed;
    expect(code).to.equal(TIMEOUT);
  });

  it("closes the ports in streamed values that nobody reads", async () => {
    const watched = range(3).map(watchedPort);
    const transfer = watched.map(({ port }) => port);
    for await (const port of workers.stream("giveBackEach", transfer, { transfer })) {
      await workers.call("thread");
      port.close();
      break;
    }
    await Promise.all(watched.map(({ closed }) => closed));
  });

  it("closes the ports of a call that fails on its thread", async () => {
    for (const name of ["missing", "fail"]) {
      const { port, closed } = watchedPort();
      await failure(workers.call(name, [port], { transfer: [port] }));
      await closed;
    }
  });

  it("closes the ports in results of map that nobody reads", async () => {
    const closed = sharedWords();
    for await (const port of workers.map("watchedPort", [closed, closed, closed], { ahead: 3 })) {
      await workers.call("thread");
      port.close();
      break;
    }
    await until(() => closed[0] === 3, 5000);
  });

  for (const count of [4, 100]) {
    it(`ends a stream of ${count} large values cleanly if it is cancelled just as one is read`, async () => {
      const controller = new AbortController();
      const cancelWhileReading = async (cancel, wait?) => {
        const chunks = workers.stream("chunks", [count, LARGE / 4], wait);
        await chunks.next();
        // The values that follow are queued once the stream has ended, or has filled its channel.
        await until(() => snapshot().channels.some(({ name, length }) => name?.includes("chunks") && length >= 3));
        const next = chunks.next();
        cancel(chunks);
        await next;
        return chunks.next();
      };
      expect(await cancelWhileReading((chunks) => chunks.return())).to.include({ done: true });
      const aborted = cancelWhileReading(() => controller.abort("stop"), { signal: controller.signal });
      expect(await failure(aborted)).to.equal("stop");
    });
  }

  it("streams moved, large and small values in order, and moves a stream's arguments", async () => {
    const buffer = new ArrayBuffer(8);
    const chunks = await collect(workers.stream("chunks", [20, LARGE / 4, buffer], { transfer: [buffer] }));
    chunks.forEach((chunk, n) => same(chunk, filled(n % 3 === 2 ? 1 : LARGE / 4, n)));
    expect([chunks.length, buffer.byteLength, await workers.call("keptLength")]).to.deep.equal([20, 0, 0]);
  });

  it("fails only the call whose handler transfers wrongly, and detaches nothing", async () => {
    expect((await failure(workers.call("transferTwice"))).message).to.include("twice");
    expect(await workers.call("keptLength")).to.equal(8);
    expect(await codeOf(workers.call("transferUncopyable"))).to.equal("ERR_CHANNEL_ENCODE");
    expect(await workers.call("keptLength")).to.equal(8);
  });

  it("carries what only Node can clone, beside handles, Buffers and errors", async () => {
    const [words, [tx, rx]] = [sharedWords(), bounded(1)];
    const module = new WebAssembly.Module(new Uint8Array([0, 97, 115, 109, 1, 0, 0, 0]));
    const [key, blob] = [createSecretKey(Buffer.from("secret")), new Blob(["blob"])];
    const error = Object.assign(new RangeError("far"), { code: "E_FAR" });
    const value = { words, map: new Map([[key, blob]]), key, module, tx, text: Buffer.from("a"), error };
    const back = await workers.call("echo", [value]);
    await workers.call("increment", [back.words]);
    expect([words[0], back.key.equals(key), await back.map.get(back.key).text()]).to.deep.equal([1, true, "blob"]);
    expect(back.module).to.be.instanceOf(WebAssembly.Module);
    expect([Buffer.isBuffer(back.text), back.error.code, back.tx.sameChannel(rx)]).to.deep.equal([true, "E_FAR", true]);
    expect(await codeOf(workers.call("convertAndFail", [back.tx, words]))).to.equal("E_FAR");
    expect(rx.isDisconnected).to.be.true;
  });

  it("copies large buffers when the call is made, and keeps them out of the shared memory", async () => {
    const { release } = await occupy(workers);
    const [before, bytes] = [bytesInUse(), Buffer.alloc(LARGE)];
    const calls = range(8).map((n) => workers.call("echo", [bytes.fill(n)]));
    const pieces = workers.call("echo", [range(64).map((n) => filled(LARGE / 32, n))]);
    const used = bytesInUse() - before;
    release();
    (await Promise.all(calls)).forEach((result, n) => same(result, filled(LARGE, n)));
    (await pieces).forEach((result, n) => same(result, filled(LARGE / 32, n)));
    expect([used < LARGE / 4, bytes.length, Buffer.isBuffer(await calls[0])]).to.deep.equal([true, LARGE, true]);
  });

  it("closes the handles beside the large buffer of a call that is cancelled", async () => {
    const { release } = await occupy(workers);
    const [tx, rx] = bounded(1);
    expect(await codeOf(workers.call("note", [tx, filled(LARGE, 1)], { timeout: 1 }))).to.equal(TIMEOUT);
    release();
    await rx.disconnected({ timeout: 5000 });
    expect(await workers.call("noted")).to.be.empty;
  });
});

describe("a pool's queue", () => {
  const start = usePools();

  it("is full at maxBytes, whether the bytes are in the shared memory or not", async () => {
    const workers = start({ maxBytes: 50_000 });
    for (const length of [30_000, LARGE]) {
      const { release } = await occupy(workers);
      const calls = range(3).map(() => workers.call("lengthOf", [filled(length, 1)]));
      expect([workers.length, workers.isFull]).to.deep.equal([1, true]);
      release();
      expect(await Promise.all(calls)).to.deep.equal([length, length, length]);
      expect(workers.isFull).to.be.false;
    }
  });

  for (const capacity of [0, 4]) {
    it(`keeps moved buffers through the death of an earlier call (capacity ${capacity})`, async () => {
      const workers = start({ capacity });
      const died = failure(workers.call("exit", [1, filled(LARGE, 1)]));
      const bytes = filled(16, 2);
      same(await workers.call("giveBack", [bytes], { transfer: [bytes.buffer] }), filled(16, 2));
      expect(await died).to.be.instanceOf(DisconnectedError);
      const last = workers.call("zeros", [LARGE, filled(LARGE, 1)]);
      await workers.close();
      expect(await last).to.have.length(LARGE);
    });
  }
});
