import { cpSync, rmSync } from "node:fs";
import { expect } from "chai";
import { TimeoutError, bounded, oneshot, unbounded } from "crosslane";
import { spawn, supervise } from "crosslane/node";
import {
  ROOT,
  codeOf,
  collect,
  exitOf,
  failure,
  folderWith,
  hang,
  onThread,
  runNode,
  until,
  warningsOf,
} from "../support/index.js";

const moduleOf = (source) => new URL(`data:text/javascript,${encodeURIComponent(source)}`);
const start = (source, data) => spawn(moduleOf(source), data, { execArgv: [] });

describe("spawn", () => {
  it("says to keep crosslane out of a bundle, and leaves the handles usable", async () => {
    const cwd = folderWith({
      "main.mjs": `import { bounded } from "./copy/dist/index.js";
        import { spawn } from "./copy/dist/node.js";
        const [tx] = bounded(1);
        try { spawn("worker.js", tx) } catch ({ code, message }) { console.log(code, message, tx.length) }`,
    });
    for (const path of ["dist", "package.json"]) cpSync(ROOT + path, `${cwd}/copy/${path}`, { recursive: true });
    rmSync(`${cwd}/copy/dist/bootstrap.js`);
    expect((await runNode(["main.mjs"], { cwd })).stdout).to.match(/^ERR_CHANNEL_UNSUPPORTED .* external\. 0\n$/);
  });

  it("is named when its thread is passed for a worker", async () => {
    const thread = start("export default () => {}");
    expect(() => supervise(thread)).to.throw(TypeError, "takes a Worker, not a SpawnedThread");
    await thread.join();
  });

  for (const join of ["join", "joinBlocking"]) {
    it(`gives the function's result to ${join}, again and again`, async () => {
      const thread = start("export default async ({ n }) => new Map([[n, n * n]])", { n: 3 });
      expect([await thread[join](), await thread[join]()]).to.deep.equal([new Map([[3, 9]]), new Map([[3, 9]])]);
    });

    it(`throws the thread's error from ${join}`, async () => {
      const thread = start("export default () => { throw Object.assign(new RangeError('boom'), { code: 'E_BOOM' }) }");
      expect(await failure(() => thread[join]()))
        .to.be.instanceOf(RangeError)
        .and.include({ code: "E_BOOM" });
      expect(await failure(() => start("export const x = 1")[join]())).to.be.instanceOf(TypeError);
      expect(await codeOf(() => start("export default () => process.exit(3)")[join]())).to.equal(
        "ERR_CHANNEL_THREAD_DIED",
      );
      expect(await codeOf(() => start("export default () => () => {}")[join]())).to.equal("ERR_CHANNEL_ENCODE");
    });

    it(`lets ${join} time out, and be called again`, async () => {
      const [tx, rx] = bounded(1);
      const thread = start("export default (rx) => rx.recv()", rx);
      expect(await codeOf(() => thread[join]({ timeout: 1 }))).to.equal("ERR_CHANNEL_TIMEOUT");
      expect(await failure(() => thread[join]({ timeout: "soon" }))).to.be.instanceOf(TypeError);
      await tx.send("late");
      expect([await thread[join]({ timeout: 50_000 }), await thread[join]({ timeout: 0 })]).to.eql(["late", "late"]);
    });

    it(`throws from ${join} after terminate()`, async () => {
      const thread = onThread(() => hang());
      const stopped = thread.terminate();
      expect(await codeOf(() => thread[join]())).to.equal("ERR_CHANNEL_THREAD_DIED");
      await stopped;
    });
  }

  it("moves handles from anywhere in the data, and closes them when the function has finished", async () => {
    const [tx, rx] = unbounded();
    const data = {
      list: [tx.clone()],
      map: new Map([["key", { tx }]]),
      shared: new Int32Array(new SharedArrayBuffer(4)),
    };
    const thread = onThread(async ({ list, map, shared }) => {
      list[0].intoBlocking().send(1);
      await map.get("key").tx.send(2);
      shared[0] = 3;
      setInterval(() => {}, 1000);
    }, data);
    expect(() => tx.trySend(0)).to.throw(/moved/);
    expect([...(await collect(rx)), data.shared[0]]).to.deep.equal([1, 2, 3]);
    await thread.terminate();
  });

  it("keeps those fields of an error that can be copied", async () => {
    const thread = start(
      "export default () => { throw Object.assign(new Error('m', { cause: 1 }), { status: 4, retry() {} }) }",
    );
    expect(await failure(thread.join())).to.include({ message: "m", cause: 1, status: 4 });
  });

  it("returns handles too", async () => {
    const [tx, rx] = oneshot();
    (await onThread((tx) => ({ tx }), tx).join()).tx.send("back");
    expect(await rx.recv()).to.equal("back");
  });

  it("leaves the handles with the caller when it cannot start", () => {
    const [tx, rx] = bounded(1);
    expect(() => start("", { tx, uncloneable() {} })).to.throw(/could not be cloned/);
    expect(() => spawn(5, { tx })).to.throw(TypeError);
    expect([tx.trySend(1).ok, rx.senderCount]).to.deep.equal([true, 1]);
  });

  it("gives a module's syntax error to a parent in a blocking receive", async () => {
    const [tx, rx] = bounded(1);
    const thread = start("export default (", { tx });
    const error = await failure(() => rx.intoBlocking().recv());
    expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
    expect(error.cause.cause).to.be.instanceOf(SyntaxError);
    expect(await failure(thread.join())).to.be.instanceOf(SyntaxError);
  });

  it("warns of a failure that no join is waiting for, unless terminate() asked for it", async () => {
    const warnings = await warningsOf(async () => {
      await exitOf(start("export default () => { throw new Error('unseen') }").worker);
      await exitOf(start("export default () => { throw { toString: 'no function' } }").worker);
      await failure(start("export default () => { throw new Error('joined') }").join());
      const [tx, rx] = bounded(0);
      const thread = onThread((rx) => rx.recv(), rx);
      await until(() => tx.waiterCount.receivers === 1);
      await thread.terminate();
    });
    expect(warnings).to.have.length(2);
    expect(warnings[0]).to.match(/unseen/);
  });

  it("still warns of a failure after a join was aborted", async () => {
    const [tx, rx] = bounded(1);
    const thread = start("export default async (rx) => { throw await rx.recv() }", rx);
    const controller = new AbortController();
    const joined = failure(thread.join({ signal: controller.signal }));
    controller.abort("enough");
    expect(await joined).to.equal("enough");
    expect(await warningsOf(() => Promise.all([exitOf(thread.worker), tx.send("unseen")]))).to.have.length(1);
  });

  it("throws the rejection of a join's timer untouched", async () => {
    const [tx, rx] = bounded(1);
    const thread = start("export default (rx) => rx.disconnected()", rx);
    const own = new TimeoutError("The program's own");
    expect(await failure(thread.join({ timer: () => Promise.reject(own) }))).to.equal(own);
    tx.close();
    await thread.join();
  });

  it("says what a relative path was resolved against", async () => {
    const { code, message } = await failure(spawn("./absent.js", undefined, { execArgv: [] }).join());
    expect(code).to.equal("ERR_MODULE_NOT_FOUND");
    expect(message).to.include(`directory, ${process.cwd()}.`).and.include('new URL("./absent.js", import.meta.url)');
  });

  it("works from a program given on the command line", async () => {
    const program = `import { spawn } from "crosslane/node";
      console.log(await spawn("data:text/javascript,export default () => 'ran'").join());`;
    expect((await runNode(["--input-type=module", "-e", program])).stdout).to.equal("ran\n");
  });
});
