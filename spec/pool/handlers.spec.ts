import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { DisconnectedError, bounded, connect, oneshot, serve, watch } from "crosslane";
import * as features from "../calls/features.js";
import { sourceUrl, startPool, usePools } from "../calls/tools.js";
import { closeAll, codeOf, collect, failure, range } from "../support/index.js";

const THIS_FILE = fileURLToPath(import.meta.url);

describe("a pool's handler", () => {
  const settings = watch("kept");
  let workers;

  before(() => void (workers = startPool({ data: { settings: settings.subscribe() } })));
  afterEach(() => expect(workers.deaths).to.be.empty);
  after(() => workers.terminate().then(() => settings.close()));

  it("may await what keeps no thread alive", async () => {
    expect(await workers.call("awaitUnreferenced")).to.equal("timed-out");
    expect(await collect(workers.stream("yieldUnreferenced"))).to.deep.equal(["timed-out"]);
  });

  it("is named in the error for an argument that is refused", async () => {
    const [[closed], [local], [, busy]] = [bounded(1), bounded(1, { local: true }), bounded(1)];
    closed.close();
    const waiting = failure(busy.disconnected({ timeout: 60_000 }));
    for (const [argument, code] of [
      [() => {}, "ERR_CHANNEL_ENCODE"],
      [closed, "ERR_CHANNEL_HANDLE_CLOSED"],
      [local, "ERR_CHANNEL_UNSUPPORTED"],
      [busy, "ERR_CHANNEL_UNSUPPORTED"],
    ]) {
      const error = await failure(workers.call("assigned", [argument]));
      expect([error.code, error.message.split(":")[0]]).to.deep.equal([code, 'The call of "assigned" was refused']);
    }
    closeAll(local, busy);
    await waiting;
  });

  it("may be assigned by the set-up", async () => expect(await workers.call("assigned")).to.equal("assigned"));

  it("needs arguments only if it has parameters", async () => {
    expect(await workers.call("thread", undefined, { timeout: 10_000 })).to.be.above(0);
    expect((await failure(workers.call("add"))).message).to.include("takes arguments");
  });

  it("has its iterator returned while next() is pending", async () => {
    for await (const value of workers.stream("events")) if (value) break;
    expect(await workers.call("listeners")).to.equal(0);
  });

  it("may give any iterable object or stream", async () => {
    for (const kind of ["set", "iterable", "node", "web"])
      expect(await collect(workers.stream("sourceOf", [kind, false])), kind).to.deep.equal([1, 2]);
    expect(Buffer.concat(await collect(workers.stream("file", [THIS_FILE])))).to.deep.equal(readFileSync(THIS_FILE));
    expect(await codeOf(workers.stream("file", ["/no/such/file"]).next())).to.equal("ENOENT");
  });

  for (const kind of ["node", "web"]) {
    it(`has a ${kind} stream released if it is left, refused or too late`, async () => {
      for await (const value of workers.stream("sourceOf", [kind, true])) if (value === 2) break;
      expect(await workers.call("isReleased")).to.be.true;
      expect((await failure(workers.call("sourceOf", [kind, true]))).message).to.include("Use stream()");
      expect(await workers.call("isReleased")).to.be.true;
      for (const method of ["call", "stream"]) {
        const [[tx, rx], controller] = [oneshot(), new AbortController()];
        const made = workers[method]("sourceAfterCancel", [tx, kind], { signal: controller.signal });
        const failed = failure(made.next?.() ?? made);
        await rx.recv();
        controller.abort();
        await failed;
        expect(await workers.call("isReleased"), method).to.be.true;
      }
    });
  }

  it("does not lose its thread to the error of a stream that was refused", async () => {
    expect(await failure(workers.call("file", ["/no/such/file"]))).to.be.instanceOf(TypeError);
    await workers.call("threadLater");
  });

  it("fails with its own error, and closes only the handles that came with the call", async () => {
    const [tx, rx] = bounded(1);
    expect(await failure(workers.call("attachAndFail", [{ tx }]))).to.include({ name: "RangeError", code: "E_FAR" });
    expect([rx.isDisconnected, await workers.call("setting")]).to.deep.equal([true, "kept"]);
  });

  it("starts in the async context that the set-up left", async () => {
    const seen = await Promise.all(range(4).map((n) => workers.call("enter", [n, n % 2 === 1])));
    seen.push(await workers.call("enter", [4, false]));
    expect(seen).to.deep.equal(range(5).map(() => "set-up"));
  });
});

describe("a pool's module", () => {
  const start = usePools();

  it("is told that its default export is the set-up, if it has no other", async () => {
    for (const source of ["export default () => {}", "export default ({ a, b }) => a + b"])
      expect((await failure(start({}, sourceUrl(source)).call("add", [1]))).message).to.include("is the set-up");
  });
});

describe("under serve", () => {
  it("this.retire() ends the server after its onClose functions, and this.transfer() does nothing", async () => {
    const [tx, rx] = bounded(4);
    const [client, notes] = [connect(tx), []];
    function note(text) {
      this.onClose(async () => notes.push(text));
    }
    const served = serve(rx, { ...features, note });
    await Promise.all([client.call("note", [1]), client.call("note", [2])]);
    expect([(await client.call("giveBack", [new Uint8Array(4)])).length, features.keptLength()]).to.deep.equal([4, 4]);
    const [retired, later] = [client.call("retire"), client.call("add", [1, 2])];
    await Promise.all([retired, served]);
    expect(notes).to.deep.equal([2, 1]);
    const next = serve(rx, features);
    expect(await later).to.equal(3);
    client.close();
    await next;
    rx.close();
  });

  for (const capacity of [0, 4]) {
    it(`a call that is passed on to a channel of capacity ${capacity} is served, cancelled or dropped`, async () => {
      const [[tx, front], [onward, back]] = [bounded(4), bounded(capacity)];
      const client = connect(tx);
      const served = serve(back, features);
      const passOn = async (made) => (await Promise.all([made, front.recv().then((call) => onward.send(call))]))[0];
      expect(await passOn(client.call("add", [1, 2]))).to.equal(3);
      expect(await passOn(collect(client.stream("count", [20])))).to.deep.equal(range(20));
      const [handle, peer] = bounded(1);
      expect(await codeOf(passOn(client.call("convertAndFail", [handle])))).to.equal("E_FAR");
      expect(peer.isDisconnected).to.be.true;

      const [[startedTx, started], controller] = [oneshot(), new AbortController()];
      const cancelled = failure(passOn(client.call("listen", [startedTx], { signal: controller.signal })));
      await started.recv();
      controller.abort("enough");
      expect(await cancelled).to.equal("enough");
      expect(await passOn(client.call("noted"))).to.include("heard");

      onward.close();
      await served;
      const [full, unread] = bounded(1);
      const dropped = failure(client.call("add", [1, 2]));
      await full.send(await front.recv());
      closeAll(full, unread);
      expect(await dropped).to.be.instanceOf(DisconnectedError);
      closeAll(client, front, back, peer);
    });
  }
});
