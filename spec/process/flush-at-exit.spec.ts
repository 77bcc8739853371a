import { spawn as spawnProcess } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { folderWith, range, runNode, until } from "../support/index.js";

describe("spawnWritable at exit", () => {
  const PRINT = `async (rx) => { for await (const line of rx) console.log(line); console.error("done"); }`;
  const project = (main, program, options = "{}") =>
    folderWith({
      "worker.mjs": `import { pipeline } from "node:stream/promises"; export default ${main};`,
      "main.mjs": `import { spawnWritable } from "crosslane/node";
        const log = spawnWritable(new URL("worker.mjs", import.meta.url), undefined, ${options});
        ${program}`,
      "outer.mjs": `import { Worker } from "node:worker_threads"; new Worker("./main.mjs");`,
    });
  const run = (cwd, file = "main.mjs") => runNode([file], { cwd }).catch((error) => error);
  const LATE = `log.write("a"); log.write("b"); process.on("exit", () => { log.write("c"); log.write("d"); });`;

  for (const [ending, code] of [
    ["", undefined],
    ["process.exit(3)", 3],
    ["throw new Error('crash')", 1],
  ]) {
    it(`loses nothing of later listeners or of the thread's output (${ending || "no more work"})`, async () => {
      const flood = `for (let n = 0; n < 20; n++) log.write("-");`;
      const result = await run(project(PRINT, `${flood} ${LATE} ${ending}`));
      expect([result.code, result.stdout]).to.deep.equal([code, `${"-\n".repeat(20)}a\nb\nc\nd\n`]);
      expect(result.stderr).to.include("done").and.not.include("crosslane:");
    });
  }

  it("does the same when it is a worker that exits", async () => {
    expect(await run(project(PRINT, LATE), "outer.mjs")).to.deep.equal({ stdout: "a\nb\nc\nd\n", stderr: "done\n" });
  });

  const FILE = `process.getBuiltinModule("fs").createWriteStream("out.txt", { highWaterMark: 1 })`;
  const SLOW = `new (process.getBuiltinModule("stream").Transform)({ transform: (c, _, done) => setTimeout(done, 5, null, c) })`;
  const UNAWAITED = {
    "writes to a file": `async (rx) => { const file = ${FILE}; for await (const line of rx) file.write(line); }`,
    "leaves a timer": `async (rx) => { const file = ${FILE}; setInterval(() => {}, 9); for await (const line of rx) file.write(line); }`,
    "returns a pipe": `async (rx) => (await import("crosslane/node")).toReadable(rx).pipe(${SLOW}).pipe(${FILE})`,
  };
  for (const [name, main] of Object.entries(UNAWAITED)) {
    it(`waits for the writes of a function that has returned, and ${name}`, async () => {
      const programs = [LATE, `log.end("abcd", () => process.exit());`];
      for (const cwd of programs.map((program) => project(main, program))) {
        expect(await run(cwd)).to.deep.equal({ stdout: "", stderr: "" });
        expect(readFileSync(join(cwd, "out.txt"), "utf8")).to.equal("abcd");
      }
    });
  }

  it("reports a write that fails after the stream has finished", async () => {
    const main = `async (rx) => { for await (const line of rx); setTimeout(() => { throw new Error("disk on fire"); }, 1); }`;
    const { stderr } = await run(project(main, `log.end("a");`));
    expect(stderr).to.match(/^crosslane: spawnWritable may have lost chunks.*disk on fire\n$/);
  });

  it("drops nothing that exit listeners write", async () => {
    const program = `process.on("exit", () => { for (const line of "abcd") log.write(line); });`;
    const { stdout } = await run(project(PRINT, program, `{ capacity: 1, whenFull: "drop" }`));
    expect(stdout).to.equal("a\nb\nc\nd\n");
  });

  it("says so if it is made too late to be flushed", async () => {
    const program = `import { spawnWritable } from "crosslane/node";
      process.on("exit", () => spawnWritable("./worker.mjs").write("a"));`;
    const { stderr } = await run(folderWith({ "main.mjs": program, "worker.mjs": `export default ${PRINT};` }));
    expect(stderr).to.match(/^crosslane: spawnWritable may have lost chunks.*exit listener.*\n$/);
  });

  it("says so if it is written to after the last exit listener, as by signal-exit's handlers", async () => {
    const program = `const { emit } = process;
      process.emit = function (event, ...args) {
        const result = emit.call(this, event, ...args);
        if (event === "exit") for (const line of "bcdefg") log.write(line);
        return result;
      };
      log.write("a");`;
    const { stdout, stderr } = await run(project(PRINT, program));
    expect(stdout).to.equal("a\n");
    expect(stderr).to.match(/^done\ncrosslane: spawnWritable may have lost chunks.*last exit listener.*\n$/);
  });

  it("loses nothing that the thread gives to the end of its stdout", async () => {
    const main = `async (rx) => { let all = ""; for await (const line of rx) all += line; process.stdout.end(all); }`;
    expect(await run(project(main, LATE))).to.deep.equal({ stdout: "abcd", stderr: "" });
  });

  describe("when a pool's onDeath writes inside a blocked write", () => {
    // The thread starts to read only when onDeath has been called, which is only once the writer is blocked.
    const main = `async (rx, gate) => {
      Atomics.wait(gate, 0, 0);
      for await (const line of rx) if (line !== "fill") console.log(line.trim());
    }`;
    const lines = (letter, count) => range(count).map((n) => letter + n);
    const linesOf = async (options, onDeath, writes) => {
      const program = `import { pool, spawnWritable } from "crosslane/node";
        const gate = new Int32Array(new SharedArrayBuffer(4));
        const log = spawnWritable("./worker.mjs", gate, ${options});
        const onDeath = () => { Atomics.store(gate, 0, 1); Atomics.notify(gate, 0); ${onDeath} };
        const workers = pool("./pool.mjs", { size: 1, onDeath });
        await workers.ready();
        const fill = async (count) => { for (let n = 0; n < count; n++) await log.write("fill"); };
        const crash = () => void workers.call("crash").catch(() => undefined);
        const write = (lines) => lines.forEach((line) => log.write(line));
        const [a, b] = ${JSON.stringify([lines("a", 10), lines("b", 10)])};
        ${writes}`;
      const files = {
        "worker.mjs": `export default ${main};`,
        "pool.mjs": "export const crash = () => process.exit(1);",
      };
      const { stdout, stderr } = await run(folderWith({ "main.mjs": program, ...files }));
      expect(stderr).to.equal("");
      return stdout.trim().split("\n");
    };

    it("keeps the strings that are joined", async () => {
      const writes = `await fill(9996); crash(); write(a); await new Promise(setImmediate); write(b);`;
      const expected = [...lines("a", 10), "death", ...lines("b", 10)];
      expect(await linesOf("{}", `log.write("death");`, writes)).to.have.members(expected);
    });

    const FATAL = `log.write("death"); process.exit();`;

    it("loses nothing if it exits too", async () => {
      const writes = `process.on("exit", () => log.write("exit")); await fill(2); crash(); write(a);`;
      expect(await linesOf("{ capacity: 2 }", FATAL, writes)).to.deep.equal(["a0", "death", "exit"]);
    });

    it("loses nothing if it exits while a chunk waits for the strings before it", async () => {
      const writes = `let begun = 0; process.on("exit", () => log.write(String(begun))); await fill(9996); crash();
        for (const line of [...a, "long".padEnd(10_000)]) { begun++; log.write(line); }`;
      const got = await linesOf("{}", FATAL, writes);
      // A writer that is held up sends more of its strings at once, and so blocks at an earlier one.
      const begun = Number(got.pop());
      expect(got).to.deep.equal([...[...lines("a", 10), "long"].slice(0, begun), "death"]);
    });
  });

  it("reports a crash in one line, and keeps the exit code", async () => {
    const main = `async (rx) => { for await (const line of rx); throw new Error("disk\\non fire"); }`;
    const { code, stderr } = await run(project(main, LATE));
    expect([code, stderr]).to.deep.equal([
      undefined,
      "crosslane: spawnWritable may have lost chunks at exit: Error: disk on fire\n",
    ]);
  });

  it("gives up on a stuck thread after flushTimeout, even in a write", async () => {
    const program = `process.on("exit", () => { for (let n = 0; n < 9; n++) log.write("a"); });`;
    const { code, stderr } = await run(project("() => { for (;;); }", program, "{ capacity: 1, flushTimeout: 20 }"));
    expect(code).to.be.undefined;
    expect(stderr).to.match(/^crosslane: .*flushTimeout\n$/);
  });

  it("lets the thread pipe to a stdout that is full, while the writer is blocked", async () => {
    const program = `process.stdout.write(""); for (let n = 0; n < 500; n++) log.write("x".repeat(2000));`;
    const cwd = project("(rx) => pipeline(rx, process.stdout)", program, "{ capacity: 2 }");
    const child = spawnProcess(process.execPath, ["main.mjs"], { cwd, timeout: 55_000 });
    await until(() => child.stdout.readableLength >= child.stdout.readableHighWaterMark);
    const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    expect([stdout.length, stderr]).to.deep.equal([1_000_000, ""]);
  });
});
