// Where a pool meets the particular ways of Node's buffers, modules and async context.
import { openAsBlob } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { snapshot } from "crosslane";
import { sharedWords, sourceUrl, startPool, usePools } from "../calls/tools.js";
import { failure, folderWith } from "../support/index.js";

const MODULE = sourceUrl(`
  import { AsyncLocalStorage } from "node:async_hooks";
  import { setTimeout as delay } from "node:timers/promises";
  const storage = new AsyncLocalStorage();
  export default async function () {
    const store = {};
    storage.enterWith(store);
    store.connection = await delay(20, "open", { ref: false });
  }
  export const connection = () => storage.getStore().connection;
  export const echo = (value) => value;
  const failure = (length) => Object.assign(new Error("failed"), { stdout: Buffer.alloc(length, 9), retry() {} });
  export function fail(length) { throw failure(length); }
  export function* yieldAndFail(length) {
    for (const fill of [1, 2]) yield Buffer.alloc(length, fill);
    throw failure(length);
  }
  export function checksOf(count) {
    const { isView } = ArrayBuffer;
    let checks = 0;
    ArrayBuffer.isView = (value) => (checks++, isView(value));
    for (let n = 0; n < count; n++) this.transfer(new ArrayBuffer(8));
    ArrayBuffer.isView = isView;
    return checks;
  }`);

describe("a pool, on Node,", () => {
  const start = usePools();
  let workers;

  before(() => void (workers = startPool({}, MODULE)));
  after(() => workers.terminate());

  it("awaits a set-up that keeps no thread alive, and starts calls in the context that it entered", async () => {
    expect([await workers.call("connection"), workers.deaths]).to.deep.equal(["open", []]);
  });

  it("fails its calls if the set-up can never settle", async () => {
    const stuck = start({}, sourceUrl("export default () => new Promise(() => {}); export const ping = () => 1;"));
    expect((await failure(stuck.call("ping"))).message).to.include("can never settle");
  });

  it("copies a small Buffer, whatever Buffer.poolSize has been", async () => {
    const { poolSize } = Buffer;
    const old = Buffer.from("old");
    const echo = async (bytes) => String(await workers.call("echo", [bytes], { transfer: [bytes.buffer] }));
    try {
      Buffer.poolSize = 300_000;
      for (let n = 0; n < 3; n++) Buffer.allocUnsafe(100_000);
      const raised = Buffer.from("raised");
      expect([await echo(old), await echo(raised)]).to.deep.equal(["old", "raised"]);
      Buffer.poolSize = poolSize;
      expect(await echo(raised)).to.equal("raised");
    } finally {
      Buffer.poolSize = poolSize;
      while (Buffer.allocUnsafe(1000).buffer.byteLength >= 300_000);
    }
  });

  it("keeps an error's large buffer out of the shared memory", async () => {
    const before = snapshot().memory.committed;
    const length = before + 2 ** 23;
    const error = await failure(workers.call("fail", [length]));
    expect([error.message, error.stdout.length, error.stdout.at(-1)]).to.deep.equal(["failed", length, 9]);
    expect(snapshot().memory.committed - before).to.be.below(2 ** 23);
  });

  it("does not confuse the buffers of a stream's error with those of its unread values", async () => {
    const values = workers.stream("yieldAndFail", [2 ** 18]);
    const first = await values.next();
    await workers.call("echo", [0]);
    const second = await values.next();
    const error = await failure(values.next());
    expect([first.value[0], second.value[0], error.stdout[0]]).to.deep.equal([1, 2, 9]);
  });

  it("checks each item of this.transfer once, however many came before it", async () => {
    expect(await workers.call("checksOf", [200])).to.be.within(200, 400);
  });

  it("gives advice that can be followed for a file's Blob, and for a shared view in transfer", async () => {
    const blob = await openAsBlob(new URL(import.meta.url));
    expect((await failure(workers.call("echo", [blob]))).message).to.match(/reads from a file.*path/);
    const words = sharedWords();
    expect((await failure(workers.call("echo", [words], { transfer: [words] }))).message).to.include("Leave it out");
  });

  it("refuses a transferList for several threads before any starts", () => {
    const buffer = new ArrayBuffer(8);
    const options = { size: 2, data: buffer, workerOptions: { transferList: [buffer] } };
    expect(() => start(options)).to.throw(TypeError, "transferList");
    expect(buffer.byteLength).to.equal(8);
  });

  it("serves the handlers on a CommonJS module's function", async () => {
    const source =
      "let factor; const setUp = (n) => (factor = n); setUp.times = (n) => n * factor; module.exports = setUp;";
    const cjs = start({ data: 2 }, join(folderWith({ "api.cjs": source }), "api.cjs"));
    expect(await cjs.call("times", [21])).to.equal(42);
    expect((await failure(cjs.call("bind", []))).message).to.include("There are: times.");
  });
});
