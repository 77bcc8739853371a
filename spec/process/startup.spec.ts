// A thread that fails before any of the library's code has run on it, under a parent that hears no events.
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { bounded } from "crosslane";
import { spawn } from "crosslane/node";
import { failure, folderWith, runNode } from "../support/index.js";
import { runNodeUnder } from "../support/ulimit.js";
import { itOnLinux } from "../support/systems.js";

const IDLE = "data:text/javascript,export default () => {}";
const DIED = "ERR_CHANNEL_THREAD_DIED";

describe("a blocked parent", () => {
  function preload(flag, name, code) {
    const path = `${folderWith({ [name]: code })}/${name}`;
    return { execArgv: [flag, flag === "--import" ? pathToFileURL(path).href : path] };
  }

  const FAILURES = {
    "a required preload throws": [
      () => preload("-r", "a.cjs", "process.chdir('/')"),
      "ERR_WORKER_UNSUPPORTED_OPERATION",
    ],
    "an imported preload throws": [() => preload("--import", "a.mjs", "throw { code: 'E_MINE' }"), "E_MINE"],
    "a preload exits": [() => preload("-r", "a.cjs", "process.exit(0)"), DIED],
    "a preload runs out of memory": [
      () => ({
        ...preload("-r", "a.cjs", "for (const a = []; ; ) a.push([{}]);"),
        resourceLimits: { maxOldGenerationSizeMb: 16 },
      }),
      DIED,
    ],
  };

  for (const [reason, [options, code]] of Object.entries(FAILURES)) {
    // Only /proc shows the end of a thread that reported no error.
    (code === DIED ? itOnLinux : it)(`learns that a thread did not start when ${reason}`, async () => {
      const [tx, rx] = bounded(1);
      const thread = spawn(IDLE, tx, options());
      expect((await failure(() => rx.intoBlocking().recv())).cause.code).to.equal(DIED);
      expect((await failure(() => thread.joinBlocking())).code).to.equal(code);
    });
  }

  it("waits for a thread that is only slow to start", () => {
    const slow = preload("-r", "a.cjs", "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)");
    expect(spawn("data:text/javascript,export default () => 1", undefined, slow).joinBlocking()).to.equal(1);
  });

  describe("whose listings of /proc/self/task", () => {
    const FAULTS = {
      "fail while it spawns": "throw Object.assign(new Error(), { code: 'EMFILE' })",
      "fail once the thread exists": "if (tasks.length > usual) throw Object.assign(new Error(), { code: 'EMFILE' })",
      "leave out the new thread": "return tasks.slice(0, usual)",
    };
    const programWith = (fault, preload) => ({
      "preload.cjs": preload,
      "main.mjs": `import fs from "node:fs";
        import { spawn } from "crosslane/node";
        const { readdirSync } = fs, usual = readdirSync("/proc/self/task").length;
        fs.readdirSync = (path) => { const tasks = readdirSync(path); ${fault}; return tasks };
        const thread = spawn("data:text/javascript,export default () => 'ran'", 0, { execArgv: ["-r", "./preload.cjs"] });
        fs.readdirSync = readdirSync;
        try { console.log(thread.joinBlocking()) } catch (error) { console.log(error.code) }`,
    });

    for (const [name, fault] of Object.entries(FAULTS)) {
      itOnLinux(`${name} tells a slow thread from a dead one`, async () => {
        const preloads = ["Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400)", "process.exit(0)"];
        const runs = preloads.map((code) => runNode(["main.mjs"], { cwd: folderWith(programWith(fault, code)) }));
        expect((await Promise.all(runs)).map(({ stdout }) => stdout)).to.deep.equal(["ran\n", `${DIED}\n`]);
      });
    }
  });

  it("learns of a preload that the thread inherits", async () => {
    const cwd = folderWith({
      "preload.cjs": "process.chdir('.')",
      "main.mjs": `import { spawn } from "crosslane/node";
        try { spawn("${IDLE}").joinBlocking() } catch (error) { console.log(error.code) }`,
    });
    const { stdout } = await runNode(["-r", "./preload.cjs", "main.mjs"], { cwd });
    expect(stdout).to.equal("ERR_WORKER_UNSUPPORTED_OPERATION\n");
  });

  itOnLinux("learns that there was no file descriptor for a thread", async () => {
    const program = `import { openSync } from "node:fs";
        import { spawn } from "crosslane/node";
        try { for (;;) openSync("/dev/null") } catch {}
        try { spawn("${IDLE}").joinBlocking() } catch (error) { console.log(error.code) }`;
    expect(await runNodeUnder("-n 100", program)).to.equal(`${DIED}\n`);
  });
});
