import assert from "node:assert";
import { once } from "node:events";
import { createServer, get } from "node:http";
import { expect } from "chai";
import { TimeoutError, bounded, broadcast, oneshot, unbounded } from "crosslane";
import { copier, nest } from "../support/copying.js";
import { range } from "../support/index.js";

const errorWith = (fields) => Object.assign(new RangeError("failed"), fields);

describe("the fields of an error", () => {
  const { copy } = copier();
  const run = () => {};

  it("lose only what cannot cross, in every kind of container", () => {
    const data = range(50_000).map((n) => ({ n }));
    const response = {
      data,
      request: { run, path: "/", url: new URL("file:///"), proxy: new Proxy({}, {}) },
      list: [1, run, { run, n: 2 }],
      map: new Map().set("a", run).set({ run }, 1).set("b", { run, n: 3 }),
      set: new Set([run, 4, [run]]),
      get broken() {
        throw new Error("no");
      },
      status: 404,
    };
    response.request.response = response;
    const got = copy(errorWith({ response, again: response, code: "E_HTTP" }));
    const kept = {
      data,
      request: { path: "/" },
      list: Object.assign([1], { 2: { n: 2 } }),
      map: new Map([["b", { n: 3 }]]),
      set: new Set([4, new Array(1)]),
      status: 404,
    };
    kept.request.response = kept;
    // Inside a cyclic value, Node 22 takes a minute to compare so many objects.
    assert.deepStrictEqual(got.response.data, data);
    got.response.data = data;
    assert.deepStrictEqual(got.response, kept);
    expect([Object.keys(got), got.again === got.response]).to.deep.equal([["response", "again", "code"], true]);
  });

  it("keep a real response's status and headers", async () => {
    const server = createServer((_, reply) => reply.writeHead(418, { tea: "pot" }).end()).listen(0, "127.0.0.1");
    await once(server, "listening");
    const [response] = await once(get({ host: "127.0.0.1", port: server.address().port, agent: false }), "response");
    const got = copy(errorWith({ response })).response;
    response.destroy();
    server.close();
    expect([got.statusCode, got.rawHeaders]).to.deep.equal([418, response.rawHeaders]);
  });

  it("cost bounded work, however large a graph they lead to", () => {
    let reads = 0;
    const node = () => ({
      run,
      get left() {
        return (reads++, node());
      },
      get right() {
        return (reads++, node());
      },
    });
    const got = copy(errorWith({ response: { socket: node(), config: { run, url: "/" }, status: 500 } }));
    expect([got.response.status, got.response.config]).to.deep.equal([500, { url: "/" }]);
    expect(reads).to.be.below(5000);
  });

  it("are cut short rather than refused if they pass a limit", () => {
    const got = copy(errorWith({ deep: { chain: nest(100_001, 0), n: 1 }, code: "E_DEEP" }));
    expect([got.code, got.deep.n]).to.deep.equal(["E_DEEP", 1]);
  });

  it("leave out a handle that is closed, moved, busy or local, and keep the name and code", async () => {
    const [[closed], [moved], [open, busy], [local]] = [
      bounded(1),
      bounded(1),
      bounded(1),
      bounded(1, { local: true }),
    ];
    closed.close();
    copy(moved).close();
    const pending = busy.recv();
    for (const handle of [closed, moved, busy, local]) {
      const [reply, answer] = oneshot();
      reply.send(Object.assign(new TimeoutError(), { value: { handle, open, id: 7 }, handle }));
      const got = await answer.recv();
      expect(got).to.be.instanceOf(TimeoutError).and.include({ code: "ERR_CHANNEL_TIMEOUT" });
      expect([got.value, "handle" in got]).to.deep.equal([{ id: 7 }, false]);
    }
    await open.send(1);
    expect(await pending).to.equal(1);
  });

  it("move a handle only from a field that crosses whole", () => {
    const [[whole], [beside], [indirect]] = range(3).map(() => bounded(1));
    const socket = { run, beside, cause: errorWith({ beside }) };
    const got = copy(errorWith({ socket, context: { socket, indirect }, value: { whole } }));
    expect([whole, got.value.whole, beside, indirect].map((handle) => /moved/.test(handle))).to.deep.equal([
      true,
      false,
      false,
      false,
    ]);
    expect([Object.keys(got.socket), Object.keys(got.context)]).to.deep.equal([["cause"], ["socket"]]);
  });

  it("move no handle of the channel that carries them, and none into a broadcast", async () => {
    const subscribed = (tx = broadcast(1)) => [tx, tx.subscribe()];
    for (const [tx, rx] of [unbounded(), subscribed()]) {
      await tx.send(errorWith({ context: { tx, id: 1 } }));
      expect((await rx.recv()).context).to.deep.equal({ id: 1 });
      expect(tx.isDisconnected).to.be.false;
    }
    const [[tx, rx], [other]] = [subscribed(), bounded(1)];
    await tx.send(errorWith({ other }));
    expect([Object.keys(await rx.recv()), other.length]).to.deep.equal([[], 0]);
  });
});
