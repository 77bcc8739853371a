// A call waits by the same code as a send, and whatever goes wrong with it fails that call alone.
import { MessageChannel } from "node:worker_threads";
import { once } from "node:events";
import { expect } from "chai";
import { bounded, broadcast, configure, connect, serve, unbounded, watch } from "crosslane";
import { pool } from "crosslane/node";
import { real } from "../support/atomics.js";
import {
  closeAll,
  collect,
  collectGarbage,
  drained,
  failure,
  inProcess,
  onThread,
  range,
  runNode,
  setStampCounter,
  tracked,
  until,
} from "../support/index.js";
import { HANDLERS, TIMEOUT, occupy, sharedWords, sourceUrl, usePools } from "./tools.js";

const program = (source) =>
  runNode(["--input-type=module", "-e", `import { bounded, connect, serve } from "crosslane"; ${source}`]);

describe("a waiting call", () => {
  const start = usePools();

  it("keeps no process alive if its sender was unref'd", async () => {
    const { stdout } = await program(`
      const [tx, rx] = bounded(1);
      globalThis.kept = rx;
      const client = connect(tx.unref());
      client.call("f");
      client.stream("g").next();
      client.map("h", [1], { deadline: Date.now() + 1e6 }).next();
      process.on("exit", () => console.log("exited"));`);
    expect(stdout).to.equal("exited\n");
  });

  for (const capacity of [0, 1]) {
    it(`warns if only its own thread could answer (capacity ${capacity})`, async () => {
      const source = `const [tx, rx] = bounded(${capacity}); serve(rx, { f() {} }); connect(tx.intoBlocking()).call("f");`;
      const running = program(source);
      running.catch(() => {});
      expect(String(await once(running.child.stderr, "data"))).to.include("blocked for good");
      running.child.kill();
    });
  }

  it("times out while its thread is blocked in another wait", async () => {
    const workers = start({ killAfter: 0 }, HANDLERS);
    const [opener, gate] = bounded(0);
    const [hasStarted, started] = bounded(1).map((handle) => handle.intoBlocking());
    await workers.ready();
    const runaway = failure(workers.call("hold", [hasStarted, gate.intoBlocking()], { runTimeout: 50 }));
    started.recv();
    expect(workers.callBlocking("add", [1, 2])).to.equal(3);
    expect(await runaway).to.include({ code: TIMEOUT });
    closeAll(opener, started);
  });

  it("fails alone if its port is closed while it is queued", async () => {
    const workers = start({}, HANDLERS);
    const [busy, { port1, port2 }] = [await occupy(workers), new MessageChannel()];
    const [other, call] = [bounded(1), tracked(workers.call("note", [port2], { transfer: [port2] }))];
    port1.close();
    await once(port1, "close");
    busy.release();
    await call.settled;
    if (call.error) expect(call.error.message).to.include("closed at the other end");
    expect(await workers.call("add", [1, 2])).to.equal(3);
    await other[0].send({ a: 1 });
    closeAll(other);
  });

  it("gets its own buffers when an open stream has the same stamp", async () => {
    const source = `const bytes = (fill) => Buffer.alloc(200_000, fill);
      export function* feed() { for (;;) yield bytes("s"); }
      export const fetch = () => bytes("c");`;
    const workers = start({ concurrency: 2 }, sourceUrl(source));
    await workers.ready();
    setStampCounter(5000);
    const stream = workers.stream("feed");
    await stream.next();
    setStampCounter(5000);
    for (let n = 0; n < 4; n++) {
      expect((await workers.call("fetch"))[0]).to.equal(99);
      for (let read = 0; read < 5; read++) expect((await stream.next()).value[0]).to.equal(115);
    }
    await stream.return();
  });

  it("fails once it is dropped and collected, even beside a server", async () => {
    const [[tx, rx], [otherTx, otherRx]] = [bounded(1), bounded(1)];
    const serving = serve(otherRx, {});
    const client = connect(tx);
    const call = tracked(client.call("f"));
    expect(rx.tryRecv().ok).to.be.true;
    await until(() => collectGarbage().then(() => call.isSettled));
    expect(call.error.message).to.include("lost its server");
    closeAll(client, rx, otherTx);
    await serving;
  });

  it("survives a collection while a server runs it, after it was passed on", async () => {
    const [[tx, rx], [nextTx, next]] = [bounded(1), bounded(1)];
    const client = connect(tx);
    const call = client.call("f");
    await nextTx.send(await rx.recv());
    nextTx.close();
    await serve(next, { f: () => collectGarbage().then(() => 7) });
    expect(await call).to.equal(7);
    closeAll(client, rx, next);
  });

  it("is told that memory is used up, rather than that its server is lost", async () => {
    const codes = await inProcess(async () => {
      configure({ maxMemory: 2 ** 16 });
      const [[tx, rx], [ballast, kept]] = [bounded(2), unbounded()];
      const client = connect(tx);
      const calls = ["text", "raise"].map((name) => failure(client.call(name)));
      await failure(() => range(1000).forEach(() => ballast.trySend("x".repeat(300))));
      client.close();
      const text = () => "x".repeat(5000);
      await serve(rx, { text, raise: () => Promise.reject(new Error(text())) });
      kept.close();
      return (await Promise.all(calls)).map((error) => error.code ?? error.cause.code);
    });
    expect(codes).to.deep.equal(["ERR_CHANNEL_LIMIT", "ERR_CHANNEL_LIMIT"]);
  });

  it("is refused on a channel that cannot carry it", async () => {
    for (const tx of [broadcast(1), watch(0), broadcast(1).intoBlocking()]) {
      expect(await failure(() => connect(tx))).to.include({ code: "ERR_CHANNEL_UNSUPPORTED" });
      tx.close();
    }
  });

  it("has errors that name it, and that end with the root cause", async () => {
    const workers = start({}, HANDLERS);
    expect((await failure(workers.call("echo", [{ f() {} }]))).message).to.match(/"echo".* value\.args\[0\]\.f is a/);
    expect((await failure(workers.call("crash"))).message).to.match(/"crash" lost its server.*the reason$/);
  });

  it("reaches a handler of any name", async () => {
    const names = [
      "",
      "a",
      "abcd",
      "abcde",
      "\u{1F600}\ud800",
      "Aa",
      "BB",
      ...[128, 129, 5000].map((n) => "n".repeat(n)),
    ];
    names.push(...range(600).map((n) => `handler${n}`));
    const [tx, rx] = bounded(8);
    const serving = serve(rx, Object.fromEntries(names.map((name, index) => [name, (text) => index + text.length])));
    const client = connect(tx);
    for (const text of ["", "long ".repeat(20_000)]) {
      const some = names.slice(0, text ? 10 : Infinity);
      const results = await Promise.all(some.map((name) => client.call(name, [text])));
      expect(results).to.deep.equal(some.map((_, index) => index + text.length));
    }
    client.close();
    await serving;
  });
});

describe("a blocking stream whose time runs out", () => {
  /**
   * For each call, the handler waits for its number in words[0]. The server puts that in words[1] once it has answered.
   */
  function serveEach({ rx, words }) {
    function* one(number) {
      while (Atomics.load(words, 0) < number) Atomics.wait(words, 0, number - 1);
      this.retire();
      yield "value";
    }
    while (!rx.isDisconnected) {
      serve(rx, { one });
      Atomics.store(words, 1, Atomics.load(words, 0));
    }
  }

  it("has all its values or a TimeoutError, at whichever step after its wait the server answers", async () => {
    const [[tx, rx], words] = [bounded(1), sharedWords(2)];
    const server = onThread(serveEach, { rx: rx.intoBlocking(), words });
    const client = connect(tx.intoBlocking());
    const open = (number) => (real.store(words, 0, number), real.notify(words, 0));
    open(1);
    expect([...client.stream("one", [1])]).to.deep.equal(["value"]);
    for (let number = 2; number < 30; number++) {
      let loadsLeft = Infinity;
      Atomics.wait = (...args) => ((loadsLeft = number - 1), real.wait(...args));
      Atomics.load = (...args) => {
        if (--loadsLeft === 0) {
          open(number);
          // A call that has already been cancelled is never answered.
          for (const end = performance.now() + 20; real.load(words, 1) < number && performance.now() < end;);
        }
        return real.load(...args);
      };
      const { values, error } = await drained(client.stream("one", [number], { timeout: 10 }));
      Object.assign(Atomics, { wait: real.wait, load: real.load });
      open(number);
      expect(error?.code ?? values.join()).to.be.oneOf(["value", TIMEOUT]);
    }
    client.close();
    await server.join();
  });
});

describe("the options of map", () => {
  const start = usePools();

  it("time out a silent source at the deadline, with nothing else to keep the process alive", async () => {
    const { stdout } = await program(`
      const [[tx], [, silent]] = (globalThis.kept = [bounded(1), bounded(1, { local: true })]);
      await connect(tx).map("f", silent, { deadline: Date.now() + 20 }).next().catch(({ code }) => console.log(code));`);
    expect(stdout).to.equal(`${TIMEOUT}\n`);
  });

  it("move what transfer returns with each item", async () => {
    const workers = start({}, HANDLERS);
    const items = range(3).map((n) => new Uint8Array(10).fill(n));
    const results = await collect(workers.map("echo", items, { transfer: ({ buffer }) => [buffer] }));
    expect([results.map((bytes) => bytes[9]), items.map(({ length }) => length)]).to.deep.equal([range(3), [0, 0, 0]]);
    expect(() => workers.map("echo", [], { transfer: [] })).to.throw(TypeError, "transfer");
    expect(() => workers.map("echo", [], { settled: 1 })).to.throw(TypeError, "settled");
  });

  it("let the event loop run while every item is refused", async () => {
    const [[tx, rx], controller] = [bounded(1), new AbortController()];
    const client = connect(tx);
    const items = range(20_000).map(() => Symbol());
    setImmediate(() => controller.abort("aborted"));
    const { error } = await drained(client.map("echo", items, { settled: true, signal: controller.signal }));
    expect(error).to.equal("aborted");
    closeAll(client, rx);
  });

  for (const ordered of [true, false]) {
    const source = `export const run = (n) => n === 1 ? Promise.reject("odd") : n === 2 ? process.exit(1) : n;`;

    it(`go on past every kind of failed item with settled (ordered: ${ordered})`, async () => {
      const workers = start({}, sourceUrl(source));
      const results = await collect(workers.map("run", [0, 1, 2, () => 3, 4], { settled: true, ordered }));
      if (!ordered) results.sort((a, b) => a.index - b.index);
      expect(results.map(({ reason }) => reason?.code ?? reason)).to.deep.equal([
        undefined,
        "odd",
        "ERR_CHANNEL_DISCONNECTED",
        "ERR_CHANNEL_ENCODE",
        undefined,
      ]);
      expect(results[1]).to.deep.equal({ status: "rejected", reason: "odd", index: 1 });
      expect(results[4]).to.deep.equal({ status: "fulfilled", value: 4, index: 4 });
    });

    it(`still end at a close, an abort or an error of the source (ordered: ${ordered})`, async () => {
      function* counting(then) {
        yield 0;
        then();
        for (;;) yield 0;
      }
      const controller = new AbortController();
      const endings = {
        ERR_CHANNEL_HANDLE_CLOSED: (workers) => workers.close(),
        aborted: () => controller.abort("aborted"),
        thrown() {
          throw "thrown";
        },
      };
      for (const [expected, end] of Object.entries(endings)) {
        const workers = start({}, sourceUrl(source));
        const signal = expected === "aborted" ? controller.signal : undefined;
        const items = counting(() => end(workers));
        const { values, error } = await drained(workers.map("run", items, { settled: true, ordered, signal }));
        expect(error.code ?? error).to.equal(expected);
        expect(values.filter(({ status }) => status === "rejected")).to.deep.equal([]);
      }

      const workers = pool(HANDLERS, { size: 1 });
      const mapping = drained(workers.map("echo", [1], { settled: true, ordered }));
      await workers.terminate();
      expect((await mapping).error).to.include({ code: "ERR_CHANNEL_DISCONNECTED" });
    });
  }
});
