// What keeps a process alive, and how a thread ends whatever its module does to the globals.
import { expect } from "chai";
import { bounded } from "crosslane";
import { spawn } from "crosslane/node";
import { failure, folderWith, runNode } from "../support/index.js";

const start = (source, data) => spawn(`data:text/javascript,${encodeURIComponent(source)}`, data, { execArgv: [] });

describe("an unref'd thread", () => {
  it("keeps the process alive only while a join or terminate is pending", async () => {
    const cwd = folderWith({
      "wait.mjs": "export default (ms) => new Promise((resolve) => setTimeout(resolve, ms, ms))",
      "main.mjs": `import { spawn } from "crosslane/node";
        const forever = spawn("./wait.mjs", 1e9);
        console.log(forever.unref() === forever, await spawn("./wait.mjs", 1).unref().join());
        const late = spawn("./wait.mjs", 2), joined = late.join();
        late.worker.unref();
        console.log(await joined, await forever.join({ timeout: 1 }).catch(({ code }) => code));
        const doomed = spawn("./wait.mjs", 1e9), terminated = doomed.terminate();
        doomed.unref();
        await terminated;
        const again = spawn("./wait.mjs", 3).unref();
        again.ref().worker.on("exit", () => console.log("ref'd again"));`,
    });
    expect((await runNode(["main.mjs"], { cwd })).stdout).to.equal("true 1\n2 ERR_CHANNEL_TIMEOUT\nref'd again\n");
  });
});

describe("a thread that fails", () => {
  const CHANGES = {
    "stubs process.exit": "process.exit = () => {}",
    "stubs process.reallyExit": "process.reallyExit = () => {}",
    "stubs process.emit": "process.emit = () => false",
    "removes the exit listeners": "process.removeAllListeners('exit')",
    "has an exit listener that throws": "process.on('exit', () => { throw new Error('second') })",
    "removes the timers and getBuiltinModule":
      "setTimeout = setImmediate = queueMicrotask = process.getBuiltinModule = undefined",
  };

  for (const [change, code] of Object.entries(CHANGES)) {
    it(`ends, and gives its error to a blocked parent, though its module ${change}`, async () => {
      const [tx, rx] = bounded(1);
      const thread = start(`setInterval(() => {}, 1000); ${code}; export default () => { throw Error("first") }`, tx);
      expect((await failure(() => rx.intoBlocking().recv({ timeout: 10_000 }))).cause.cause.message).to.equal("first");
      expect((await failure(thread.join({ timeout: 10_000 }))).message).to.equal("first");
    });
  }
});

describe("a thread's module", () => {
  const failureOf = (files) => failure(spawn(`${folderWith(files)}/main.mjs`, undefined, { execArgv: [] }).join());

  it("may export `then`", async () => {
    expect(await start("export const then = () => {}; export default () => 1").join()).to.equal(1);
  });

  for (const file of ["bad.mjs", "bad.cjs"]) {
    it(`is named, with the place, for a syntax error in the ${file} that it imports`, async () => {
      const error = await failureOf({ "main.mjs": `import "./${file}"`, [file]: "\nlet x = (;" });
      expect(error).to.be.instanceOf(SyntaxError);
      expect(error.message).to.match(new RegExp(`\\(at .*${file}:2, while loading file:.*main.mjs\\)$`));
    });
  }

  it("runs once if it throws, and its own SyntaxError keeps its message", async () => {
    const error = await failureOf({
      "main.mjs": 'import "./own.cjs"',
      "own.cjs": "throw new SyntaxError(`run ${(globalThis.runs = (globalThis.runs ?? 0) + 1)}`)",
    });
    expect(error.message).to.equal("run 1");
  });

  it("says how to run TypeScript where Node cannot", async function () {
    if (process.features.typescript) this.skip();
    const { message } = await failureOf({ "main.mts": "export default (): number => 1" });
    expect(message).to.include("main.mts").and.include('["--import", "tsx"]');
  });
});
