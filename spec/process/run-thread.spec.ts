import { cpSync, rmSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { bounded } from "crosslane";
import { pool, runThread, spawn } from "crosslane/node";
import { ROOT, failure, folderWith, runNode } from "../support/index.js";

const OPTIONS = { execArgv: [] };
const IMPORTS = 'import { pool, runThread, spawn, spawnWritable } from "crosslane/node";';

const fileWith = (source) => `${folderWith({ "worker.mjs": `${IMPORTS} ${source}` })}/worker.mjs`;

describe("runThread", () => {
  it("does nothing on a thread that the library did not start", () => {
    expect([runThread({}), runThread({})]).to.deep.equal([undefined, undefined]);
  });

  it("stands in for the exports, once the module has loaded", async () => {
    const file = fileWith(`runThread({ twice: (n) => factor * n, default: () => factor });
      const factor = await 2;
      export const hidden = () => {};`);
    const workers = pool(file, { size: 1, workerOptions: OPTIONS });
    expect(await spawn(file, undefined, OPTIONS).join()).to.equal(2);
    expect(await workers.call("twice", [21])).to.equal(42);
    expect((await failure(workers.call("hidden"))).message).to.include("twice");
    await workers.close();
  });

  it("warns of a default export that it was not given", async () => {
    const file = fileWith("export default () => {}; runThread({ one: () => 1 });");
    const program = `${IMPORTS} await pool(${JSON.stringify(file)}, { size: 1 }).call("one");`;
    expect((await runNode(["--input-type=module", "-e", program])).stderr).to.include("runThread({ default })");
  });

  for (const [source, message] of [
    ["runThread({}); runThread({});", "twice on one thread"],
    ["runThread();", "not undefined"],
    ["runThread({}); spawn(import.meta.url);", "isMainThread"],
    ["runThread({}); pool(import.meta.url);", "isMainThread"],
    ["pool(import.meta.url, { size: 1 }); runThread({});", "isMainThread"],
    ["await spawn(import.meta.url).join();", "isMainThread"],
  ]) {
    it(`fails a thread whose top level is ${source}`, async () => {
      expect((await failure(spawn(fileWith(source), undefined, OPTIONS).join())).message).to.include(message);
    });
  }

  const nestingModule = (levels) =>
    fileWith(`const depth = Number(process.env.DEPTH ?? 0);
      const env = { ...process.env, DEPTH: depth + 1 };
      const below = depth < ${levels} ? await spawn(import.meta.url, 0, { env }).join() : 0;
      export default () => below + 1;`);

  it("is not needed by a module whose top level makes an idle pool of itself, or ends its own recursion", async () => {
    const lazy = fileWith("pool(import.meta.url, { size: 0, maxSize: 1 }); export default () => 1;");
    const results = [lazy, nestingModule(3)].map((file) => spawn(file, undefined, OPTIONS).join());
    expect(await Promise.all(results)).to.deep.equal([1, 4]);
  });

  it("fails a module whose top level nests more than three threads of itself", async () => {
    expect((await failure(spawn(nestingModule(4), undefined, OPTIONS).join())).message).to.include("isMainThread");
  });

  it("lets a thread's function start its own module, but not pools without end", async () => {
    const recursive = fileWith("runThread({ default: (n) => n && spawn(import.meta.url, n - 1).join() });");
    expect(await spawn(recursive, 2, OPTIONS).join()).to.equal(0);
    const file = fileWith("runThread({ default: () => pool(import.meta.url, { size: 1, onDeath() {} }).ready() });");
    const workers = pool(file, { size: 1, workerOptions: OPTIONS, onDeath() {} });
    expect((await failure(workers.ready())).message).to.include("isMainThread");
    await workers.close();
  });

  describe("in a copy of the library that has no bootstrap.js, as in a bundle", () => {
    function projectWith(files) {
      const cwd = folderWith(files);
      for (const path of ["dist", "package.json"]) cpSync(ROOT + path, `${cwd}/copy/${path}`, { recursive: true });
      rmSync(`${cwd}/copy/dist/bootstrap.js`);
      return cwd;
    }
    const COPY = IMPORTS.replace("crosslane/node", "./copy/dist/node.js");

    it("gives the module handles of its own copy", async () => {
      const cwd = projectWith({
        "worker.mjs": `${COPY} import { AsyncTx } from "./copy/dist/index.js";
          runThread({ default: ({ all: [tx] }) => tx.send(tx instanceof AsyncTx) });`,
      });
      const [tx, rx] = bounded(1);
      await spawn(pathToFileURL(`${cwd}/worker.mjs`), { all: [tx] }, OPTIONS).join();
      expect([...rx.intoBlocking()]).to.deep.equal([true]);
    });

    it("loses no output of a stream's module that has kept its stdout's write", async () => {
      const cwd = projectWith({
        "main.mjs": `${COPY} const log = spawnWritable("worker.mjs"); log.write("one "); log.write("two");`,
        "worker.mjs": `${COPY} const write = process.stdout.write.bind(process.stdout);
          runThread({ default: async (rx) => { for await (const text of rx) write(text); } });`,
      });
      expect(await runNode(["main.mjs"], { cwd })).to.deep.equal({ stdout: "one two", stderr: "" });
    });

    it("starts each kind of thread from the module, and reports one that fails or does not call it", async () => {
      const cwd = projectWith({
        "main.mjs": `${COPY}
          const workers = pool("worker.mjs", { size: 1 });
          console.log(await workers.call("twice", [21]));
          await workers.close();
          console.log(await spawn("silent.mjs").join().catch(({ code, message }) => code + /runThread/.test(message)));
          try { spawn("broken.mjs").joinBlocking() } catch ({ message }) { console.log(message) }
          spawnWritable("worker.mjs").write("written\\n");`,
        "worker.mjs": `${COPY} runThread({
          twice: (n) => 2 * n,
          async default(rx) { for await (const text of rx ?? []) process.stdout.write(text) },
        });`,
        "silent.mjs": "export default () => {};",
        "broken.mjs":
          'process.on("uncaughtException", () => {}); setInterval(() => {}, 1000); throw new Error("boom");',
      });
      const { stdout } = await runNode(["main.mjs"], { cwd });
      expect(stdout).to.equal("42\nERR_CHANNEL_UNSUPPORTEDtrue\nboom\nwritten\n");
    });
  });
});
