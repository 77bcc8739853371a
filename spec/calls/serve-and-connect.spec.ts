import { getEventListeners } from "node:events";
import { inspect } from "node:util";
import { expect } from "chai";
import {
  DisconnectedError,
  TimeoutError,
  adopt,
  bounded,
  connect,
  oneshot,
  serve,
  snapshot,
  unbounded,
} from "crosslane";
import * as handlers from "./handlers.js";
import { HANDLERS, occupy, started } from "./tools.js";
import {
  MODES,
  codeOf,
  collect,
  drained,
  failure,
  inMode,
  nextTurn,
  onThread,
  range,
  until,
} from "../support/index.js";
import { inProcess, onWorker } from "../support/index.js";

/** A server of the given mode on a thread of its own, with room for one queued call. */
function serverOn(mode) {
  const [tx, rx] = bounded(1);
  const thread = onThread(async ({ rx, url }) => serve(rx, await import(url)), {
    rx: inMode(mode, rx),
    url: HANDLERS.href,
  });
  return { tx, thread };
}

/** A client of a server on this thread. */
function servedHere(api = handlers, options?, capacity = 8) {
  const [tx, rx] = bounded(capacity);
  return { client: connect(tx), served: serve(rx, api, options), rx };
}

for (const serverMode of MODES) {
  describe(`calls to a server that is ${serverMode}`, () => {
    let thread, client, clients;

    before(() => {
      const server = serverOn(serverMode);
      thread = server.thread;
      clients = { blocking: connect(server.tx.clone().intoBlocking()), async: (client = connect(server.tx)) };
    });
    afterEach(() => client.call("noted", []));
    after(async () => {
      for (const mode of MODES) clients[mode].close();
      await thread.join();
    });

    for (const mode of MODES) {
      describe(`from a client that is ${mode}`, () => {
        const call = async (...args) => clients[mode].call(...args);
        const stream = (...args) => clients[mode].stream(...args);

        it("gives results, as a promise or as they are", async () => {
          expect(clients[mode].call("add", [1, 2]) instanceof Promise).to.equal(mode === "async");
          for (const value of [undefined, null, { error: 1 }, { done: true }, new Error("returned"), [[]]]) {
            expect(inspect(await call("echo", [value]))).to.equal(inspect(value));
          }
        });

        it("carries handles both ways", async () => {
          const rx = await call("echo", [await call("channelWith", ["inside"])]);
          expect(await collect(rx)).to.deep.equal(["inside"]);
          rx.close();
        });

        it("throws a handler's error whole, and anything else that it throws", async () => {
          const error = await failure(call("fail", []));
          expect(error).to.include({ name: "Far", message: "too far", code: "E_FAR" });
          expect(error.cause.message).to.equal("the reason");
          expect(error.stack).to.match(/at .*fail .*handlers\.js/);
          for (const value of [undefined, null, 0, "text", { result: 1 }]) {
            expect(await failure(call("raise", [value]))).to.deep.equal(value);
          }
          expect(await failure(call("raiseFunction", []))).to.include({ message: "a function" });
        });

        it("does not take a handler's own timeout or disconnection for the call's", async () => {
          for (const error of [new TimeoutError("inner"), new DisconnectedError("inner")]) {
            expect(await failure(call("raise", [error]))).to.include({ code: error.code, message: "inner" });
          }
        });

        it("refuses names that are not the handlers' own, and the wrong method", async () => {
          for (const name of ["missing", "constructor", "__proto__", "toString", "hasOwnProperty", "then", ""]) {
            const error = await failure(call(name, []));
            expect(error)
              .to.be.instanceOf(TypeError)
              .and.have.property("message")
              .that.includes(`"${name}" is not the name of a handler. There are: add, `);
          }
          expect((await failure(call("count", [1]))).message).to.include("Use stream()");
          expect((await drained(stream("echo", [[1, 2]]))).error.message).to.include("Use call()");
        });

        it("refuses bad arguments before anything is sent", async () => {
          for (const args of [[1, []], ["note"], ["note", "ab"], ["note", [1], null], ["note", [1], { signal: 1 }]]) {
            expect(await failure(call(...args))).to.be.instanceOf(TypeError);
            expect((await drained(stream(...args))).error).to.be.instanceOf(TypeError);
          }
          expect(await failure(call("note", [1], { timeout: -1 }))).to.be.instanceOf(RangeError);
          expect((await failure(call("note", [() => {}]))).message).to.include("args[0] is a function");
          expect(await call("noted", [])).to.be.empty;
        });

        it("closes the handles of a call that fails", async () => {
          const [tx, rx] = bounded(1);
          expect(await codeOf(call("uncopyable", [tx.clone()]))).to.equal("ERR_CHANNEL_ENCODE");
          await failure(call("fail", [new Map([[1, { deep: [new Set([tx.clone()])] }]])]));
          await failure(call("missing", [tx.clone()]));
          await failure(call("convertAndFail", [tx.clone()]));
          await drained(stream("echo", [tx.clone()]));
          expect(rx.senderCount).to.equal(1);
        });

        it("streams values, and then the end or the error", async () => {
          expect(await collect(stream("count", [100]))).to.deep.equal(range(100));
          expect(await collect(stream("count", [0]))).to.be.empty;
          const { values, error } = await drained(stream("yieldThenFail", []));
          expect([values, error.code]).to.deep.equal([[1], "E_FAR"]);
          expect((await drained(stream("yieldUncopyable", []))).error.code).to.equal("ERR_CHANNEL_ENCODE");
          expect(await call("noted", [])).to.deep.equal(["finally", "finally", "finally"]);
        });

        it("holds a generator back, and runs its finally when the loop is left", async () => {
          const [progress, made] = unbounded();
          for await (const value of stream("count", [Infinity, progress])) {
            await until(() => made.length > 8);
            if (value === 0) break;
          }
          expect(await collect(made)).to.have.length.within(9, 10);
          expect(await call("noted", [])).to.deep.equal(["finally"]);
        });

        it("closes the handles in streamed values that nobody reads", async () => {
          const [tx, rx] = bounded(1);
          for await (const clone of stream("clones", [tx])) {
            await until(() => rx.senderCount > 8);
            clone.close();
            break;
          }
          await rx.disconnected();
        });

        it("runs nothing for a stream that is never read", async () => {
          stream("count", [1]);
          await stream("count", [1]).return();
          expect(await call("noted", [])).to.be.empty;
        });

        it("times out while running, which a busy loop sees", async () => {
          for (let timeout = 1; ; timeout *= 2) {
            const [tx, rx] = oneshot();
            expect(await failure(call("spin", [tx], { timeout }))).to.be.instanceOf(TimeoutError);
            if ((await drained(rx)).values.length > 0) break;
            rx.close();
          }
          expect(await call("noted", [])).to.deep.equal(["cancelled, aborted: true"]);
        });

        it("times out while queued or waiting for room, and then never runs", async () => {
          const { release } = await occupy(client);
          const [tx, rx] = bounded(1);
          expect((await failure(call("note", [tx.clone()], { timeout: 1 }))).message).to.include("is cancelled");
          expect(clients[mode]).to.include({ length: 1, isFull: true });
          expect((await failure(call("note", [tx], { deadline: new Date() }))).message).to.include("will never run");
          release();
          expect(await call("noted", [])).to.be.empty;
          // The queued call's handle was closed. The other was never sent, and stays with the caller.
          expect([rx.senderCount, tx.trySend(1).ok]).to.deep.equal([1, true]);
        });

        it("times out a stream as a whole, although values are always ready", async () => {
          const values = stream("count", [Infinity], { timeout: 20 });
          const error = await failure(async () => {
            for await (const value of values) if (value >= 0) await nextTurn();
          });
          expect(error).to.be.instanceOf(TimeoutError);
        });

        it("has the caller's frame in the stack of an error that the library makes", async () => {
          const { release } = await occupy(client);
          async function whereItWasCalled(action) {
            for await (const value of [await action()]) return value;
          }
          const timedOut = await failure(whereItWasCalled(() => clients[mode].call("add", [], { timeout: 0 })));
          async function whereItWasRead() {
            for await (const value of stream("count", [1], { timeout: 0 })) return value;
          }
          expect((await failure(whereItWasRead)).stack).to.include("whereItWasRead");
          release();
          const unknown = await failure(whereItWasCalled(() => clients[mode].call("missing", [])));
          for (const { stack } of [timedOut, unknown]) expect(stack).to.include("whereItWasCalled");
        });
      });
    }

    it("aborts before the call, while it waits for room and while it is queued, and then never runs", async () => {
      const reason = new TimeoutError("mine");
      expect(await failure(client.call("note", [0], { signal: AbortSignal.abort(reason) }))).to.equal(reason);
      const { release } = await occupy(client);
      const controller = new AbortController();
      const calls = range(20).map((n) => failure(client.call("note", [n], { signal: controller.signal })));
      controller.abort(reason);
      // The server gets its chance before any promise has settled here.
      release();
      expect(clients.blocking.call("noted", [])).to.be.empty;
      for (const error of await Promise.all(calls)) expect(error).to.equal(reason);
      expect(getEventListeners(controller.signal, "abort")).to.be.empty;
    });

    it("aborts a busy loop, and closes the handles of the call and of its result", async () => {
      const controller = new AbortController();
      const [tx, rx] = bounded(1);
      const { outcome } = await started(client, "spin", [tx], { signal: controller.signal });
      controller.abort();
      expect(await failure(outcome)).to.include({ name: "AbortError" });
      await rx.disconnected();
      expect(await client.call("noted", [])).to.deep.equal(["cancelled, aborted: true"]);
    });

    it("aborts a stream that nobody is reading at the time", async () => {
      const controller = new AbortController();
      const values = client.stream("count", [Infinity], { signal: controller.signal });
      await values.next();
      controller.abort("enough");
      expect(await client.call("noted", [])).to.deep.equal(["finally"]);
      expect(await failure(values.next())).to.equal("enough");
      expect(await values.next()).to.include({ done: true });
    });

    it("spans a call or a stream with one run of a timer function", async () => {
      const timers = [];
      const timer = (signal) => new Promise((fire) => timers.push({ signal, fire }));
      const { release } = await occupy(client);
      const filler = client.call("add", [1, 1]);
      const running = started(client, "spin", [], { timer });
      release();
      const { outcome } = await running;
      timers[0].fire();
      expect(await failure(outcome)).to.be.instanceOf(TimeoutError);
      const values = client.stream("count", [Infinity], { timer });
      await values.next();
      timers[1].fire();
      expect(await client.call("noted", [])).to.deep.equal(["cancelled, aborted: true", "finally"]);
      expect(await failure(values.next())).to.be.instanceOf(TimeoutError);
      expect([await filler, ...timers.map(({ signal }) => signal.aborted)]).to.deep.equal([2, true, true]);
    });

    if (serverMode === "blocking") {
      it("refuses async handlers, and does not start those that say so", async () => {
        for (const name of ["later", "promising"]) {
          expect((await failure(client.call(name, []))).message).to.include("its server blocks");
        }
        expect((await drained(client.stream("countLater", [1]))).error.message).to.include("its server blocks");
        expect(await client.call("noted", [])).to.be.empty;
      });
    } else {
      it("awaits async handlers and generators", async () => {
        expect(await client.call("later", [5])).to.equal(5);
        expect((await failure(client.call("promising", []))).message).to.equal("nobody is listening");
        expect(await collect(client.stream("countLater", [20]))).to.deep.equal(range(20));
      });

      it("aborts a handler's signal", async () => {
        const controller = new AbortController();
        await started(client, "listen", [], { signal: controller.signal });
        controller.abort();
        expect(await client.call("noted", [])).to.deep.equal(["heard"]);
      });

      it("ends a next() that is waiting when the stream is left", async () => {
        const [tx, rx] = oneshot();
        const values = client.stream("silent", [tx]);
        const next = values.next();
        await rx.recv();
        await values.return();
        expect(await next).to.include({ done: true });
        expect(await client.call("noted", [])).to.deep.equal(["heard", "finally"]);
      });
    }
  });
}

describe("a thread's end, during calls", () => {
  it("fails the running call with the death, and leaves queued ones to another server", async () => {
    const [tx, rx] = bounded(1);
    const thread = onThread(async ({ rx, url }) => serve(rx, await import(url)), {
      rx: rx.clone(),
      url: HANDLERS.href,
    });
    const client = connect(tx);
    const { outcome } = await started(client, "sleep");
    const queued = client.call("add", [1, 2]);
    await thread.terminate();
    const error = await failure(outcome);
    expect(error).to.be.instanceOf(DisconnectedError);
    expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
    client.close();
    await serve(rx, handlers);
    expect(await queued).to.equal(3);
  });

  it("fails a call that was taken but not yet run, and all the rest when no server is left", async () => {
    const [tx, rx] = bounded(1);
    const client = connect(tx);
    const calls = range(3).map(() => failure(client.call("add", [1, 2])));
    const thread = onThread((rx) => [rx.recv(), process.exit(1)], rx.intoBlocking());
    await failure(thread.join());
    for (const error of [...(await Promise.all(calls)), await failure(client.call("add", [1, 2]))]) {
      expect(error).to.be.instanceOf(DisconnectedError);
      expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
    }
  });

  it("cancels the call of a client that dies, and cuts its server off", async () => {
    const [tx, rx] = bounded(1);
    const [began, beginning] = oneshot();
    const thread = onThread(({ tx, began }) => connect(tx).call("listen", [began]), { tx: tx.intoBlocking(), began });
    const served = failure(serve(rx, handlers));
    await beginning.recv();
    await thread.terminate();
    expect((await served).cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
    expect(handlers.noted()).to.deep.equal(["heard"]);
  });
});

describe("serve", () => {
  for (const concurrency of [undefined, 3, Infinity]) {
    it(`takes no more calls than a concurrency of ${concurrency} allows, and ends after the last`, async () => {
      const running = [];
      const { client, served, rx } = servedHere(
        { wait: () => new Promise((end) => running.push(end)) },
        { concurrency },
      );
      const calls = range(5).map(() => client.call("wait", []));
      client.close();
      let hasEnded = false;
      void served.then(() => (hasEnded = true));
      for (let ended = 0; ended < 5; ended++) {
        const taken = Math.min(ended + (concurrency ?? 1), 5);
        await until(() => running.length >= taken);
        await nextTurn();
        expect([running.length, rx.length, hasEnded]).to.deep.equal([taken, 5 - taken, false]);
        running[ended](ended);
      }
      expect(await Promise.all(calls)).to.deep.equal(range(5));
      await served;
    });
  }

  it("stops when its receiver is closed, which fails the queued calls", async () => {
    const { client, served, rx } = servedHere({ stop: () => rx.close() });
    const [first, second] = [client.call("stop", []), failure(client.call("stop", []))];
    expect(await first).to.equal(undefined);
    expect(await second).to.be.instanceOf(DisconnectedError);
    await served;
  });

  it("never aborts the signal of a call that ended well or badly", async () => {
    const contexts = [];
    const keep = (context) => contexts.push({ context, signal: context.signal });
    const { client, served } = servedHere({
      good() {
        keep(this);
      },
      bad() {
        throw keep(this);
      },
      *many() {
        yield keep(this);
      },
    });
    await Promise.all([client.call("good", []), failure(client.call("bad", [])), collect(client.stream("many", []))]);
    client.close();
    await served;
    await nextTurn();
    expect(contexts.flatMap(({ context, signal }) => [context.isCancelled, signal.aborted])).to.deep.equal(
      range(6).map(() => false),
    );
  });

  it("outlives a handler that throws what cannot even be looked at", async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const controller = new AbortController();
    const { client, served } = servedHere({
      raise: () => handlers.raise(proxy),
      abortAndRaise: () => handlers.raise([controller.abort("enough"), proxy]),
    });
    expect(await failure(client.call("raise", []))).to.be.instanceOf(Error);
    expect(await failure(client.call("abortAndRaise", [], { signal: controller.signal }))).to.equal("enough");
    client.close();
    await served;
  });

  it("works over a rendezvous, with own names of any spelling", async () => {
    const names = ["then", "default", "__proto__", "close"];
    const { client, served } = servedHere(Object.fromEntries(names.map((name) => [name, () => name])), {}, 0);
    expect(await Promise.all(names.map((name) => client.call(name, [])))).to.deep.equal(names);
    client.close();
    await served;
  });

  it("refuses bad arguments, and a message that is no call", async () => {
    const [tx, rx] = bounded(1);
    expect(() => serve(tx, {})).to.throw(TypeError, "receiver");
    expect(() => serve(rx.clone().intoBlocking(), null)).to.throw(TypeError, "handlers");
    expect(await failure(serve(rx, {}, { concurrency: 0 }))).to.be.instanceOf(RangeError);
    await tx.send("hello");
    expect((await failure(serve(rx, {}))).message).to.include("not a call");
  });
});

describe("connect", () => {
  it("gives the abort's reason, or the end, for a stream that is aborted just as it ends", async () => {
    const { client, served } = servedHere({ *nothing() {} });
    const outcomes = new Set();
    for (let microtasks = 0; !outcomes.has("ended"); microtasks++) {
      const controller = new AbortController();
      const next = client.stream("nothing", [], { signal: controller.signal }).next();
      const outcome = next.then(() => "ended", String);
      // The server is on this thread, so it needs only microtasks, and now and then a turn of the event loop.
      for (let n = 0; n < microtasks; n++) await undefined;
      controller.abort("aborted");
      outcomes.add(await outcome);
      await nextTurn();
    }
    expect([...outcomes]).to.deep.equal(["aborted", "ended"]);
    client.close();
    await served;
  });

  it("names a stream's channel after its handler", async () => {
    const { client } = servedHere({ rows: () => range(100).values() });
    const rows = client.stream("rows", []);
    await rows.next();
    expect(snapshot().channels.map(({ name }) => name)).to.include('stream "rows"');
    await rows.return();
    client.close();
  });

  it("calls over a channel in another thread's own memory", async () => {
    const server = async () => {
      const [tx, rx] = bounded(1);
      process.getBuiltinModule("node:worker_threads").parentPort.postMessage(tx.transfer());
      await serve(rx, { add: (a, b) => a + b, both: (a, b) => [a, b].values() });
    };
    const call = async (source) => {
      const worker = onWorker(source);
      bounded(1);
      const client = connect(adopt(await new Promise((resolve) => worker.once("message", resolve))));
      const results = [await client.call("add", [1, 2]), await collect(client.stream("both", [1, 2]))];
      client.close();
      return results;
    };
    expect(await inProcess(call, String(server))).to.deep.equal([3, [1, 2]]);
  });

  it("moves the sender, and takes nothing else", async () => {
    const [tx, rx] = bounded(1);
    expect(() => connect(rx)).to.throw(TypeError, "sender");
    expect(() => connect(bounded(1, { local: true })[0])).to.throw("without { local: true }");
    const client = connect(tx);
    expect(await codeOf(tx.send(1))).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    expect(rx.senderCount).to.equal(1);
    expect(inspect(client)).to.match(/^AsyncClient of AsyncTx/);
    expect(() => structuredClone(client)).to.throw("cannot be posted");
    expect((await failure(client.call("echo", [client]))).message).to.include("args[0] is a Client");
    client[Symbol.dispose]();
    expect(rx.isDisconnected).to.be.true;
    expect(await codeOf(client.call("add", []))).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
  });
});
