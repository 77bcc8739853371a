import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect } from "chai";
import { folderWith } from "../support/index.js";

describe("a thread that pipes to its stdout while its parent is blocked on it", () => {
  it("names the cause of the deadlock", async () => {
    const cwd = folderWith({
      "worker.mjs": `import { pipeline } from "node:stream/promises";
        export default (rx) => pipeline(rx, process.stdout);`,
      "main.mjs": `import { bounded } from "crosslane";
        import { spawn, toWritable } from "crosslane/node";
        const [tx, rx] = bounded(1);
        spawn("./worker.mjs", rx);
        const log = toWritable(tx.intoBlocking());
        for (;;) log.write("line".repeat(1000));`,
    });
    const child = spawn(process.execPath, ["main.mjs"], { cwd, timeout: 55_000 });
    const [warning] = await once(child.stderr, "data");
    child.kill();
    expect(String(warning)).to.match(/stdout.*deadlock.*spawnWritable/);
  });
});
