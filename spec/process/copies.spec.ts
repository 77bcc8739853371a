// Several copies of the library in one thread, and hosts that lack or limit what it uses.
import { expect } from "chai";
import { bounded, configure } from "crosslane";
import { ROOT, collect, folderWith, inProcess, nextTurn, onThread, range, runNode } from "../support/index.js";
import { runNodeUnder } from "../support/ulimit.js";
import { itOnLinux } from "../support/systems.js";

/** Each call of the text's function gives a new copy, as a test runner's module registry does. */
const LOAD = `const file = ${JSON.stringify(`${ROOT}dist/`)};
  const { createRequire } = process.getBuiltinModule("node:module");
  const require = createRequire(file);
  for (const key of Object.keys(require.cache)) delete require.cache[key];
  return { ...require("./index.cjs"), ...require("./node.cjs") };`;

describe("copies of the library in one thread", () => {
  it("exchange tokens, and are each released when the thread ends", async () => {
    const [tx, rx] = bounded(2);
    const useBoth = async ({ tx, load }) => {
      const copies = [Function(load)(), Function(load)()];
      globalThis.kept = copies.map((copy) => copy.adopt(tx.clone().transfer()));
      for (const [index, each] of globalThis.kept.entries()) await each.send(index);
      process.on("exit", () => {});
      await nextTurn();
    };
    const thread = onThread(useBoth, { tx, load: LOAD });
    expect(await collect(rx)).to.deep.equal([0, 1]);
    await thread.join();
  });

  it("leave no place or listener behind, and still work afterwards", async () => {
    const reload = async (load) => {
      const listeners = () => process.eventNames().map((name) => process.listenerCount(name));
      const use = (copy) => copy.bounded(1).forEach((handle) => handle.close());
      const [first, busy] = [Function(load)(), Function(load)()];
      use(first);
      const [tx, rx] = busy.bounded(1);
      const before = listeners();
      // Twice as many as there are places.
      for (let n = 0; n < 32; n++) use(Function(load)());
      expect(listeners()).to.deep.equal(before);
      await first.adopt(tx.transfer()).send("back");
      return rx.recv();
    };
    const inWorker = ({ source, load }) => {
      configure({ maxMemory: 128 * 1024 });
      return onThread(source, load).join();
    };
    expect(await inProcess(inWorker, { source: String(reload), load: LOAD })).to.equal("back");
  });
});

describe("a host", () => {
  it("with a fixed random seed still tells two memories apart", async () => {
    const cwd = folderWith({
      "main.mjs": `import { once } from "node:events";
        import { Worker, isMainThread, parentPort } from "node:worker_threads";
        import { adopt, bounded } from "crosslane";
        if (isMainThread) {
          const worker = new Worker(new URL(import.meta.url));
          const [token] = await once(worker, "message");
          const unrelated = bounded(1);
          const theirs = adopt(token);
          console.log(theirs.tryRecv().value, unrelated[1].length);
        } else {
          const [tx, rx] = bounded(1);
          tx.trySend("mine");
          parentPort.postMessage(rx.transfer());
        }`,
    });
    expect((await runNode(["--random-seed=1", "main.mjs"], { cwd })).stdout).to.equal("mine 0\n");
  });

  it("without Atomics.waitAsync is polled", async () => {
    const receive = async () => {
      delete Atomics.waitAsync;
      const [tx, rx] = bounded(0);
      onThread((tx) => tx.sendAll(range(20)), tx.intoBlocking());
      return collect(rx);
    };
    expect(await inProcess(receive)).to.have.length(20);
  });

  itOnLinux("with little address space keeps room for a thread", async () => {
    const program = `
        import { spawn } from "crosslane/node";
        console.log(await spawn("data:text/javascript,export default () => 'ran'").join());`;
    expect(await runNodeUnder("-v 3145728", program)).to.equal("ran\n");
  });
});
