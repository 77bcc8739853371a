// The checked build must fail where the published one would go on, and the published one must have none of its checks.
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { rollup } from "rollup";
import { checked } from "../../scripts/checked/plugin.js";
import { stripAssertions } from "../../scripts/strip-assertions.js";
import { ROOT, failure, folderWith, runNode } from "../support/index.js";

const ASSERT = readFileSync(join(ROOT, "build/assert.js"), "utf8");

/** Builds `program` with `plugin`. Gives a function that runs the result. */
async function built(plugin, program) {
  const cwd = folderWith({ "assert.js": ASSERT, "main.js": `import { assert } from "./assert.js";\n${program}` });
  const bundle = await rollup({ input: join(cwd, "main.js"), plugins: [plugin], treeshake: false, onwarn() {} });
  await bundle.write({ file: join(cwd, "out.mjs") });
  return (...args) => runNode(["out.mjs", ...args], { cwd });
}

describe("the checked build", () => {
  const FAULTS = {
    read: "words[4]",
    write: "arena.words[-1] = 1",
    atomic: "Atomics.load(arena.words, 4)",
    fill: "words.fill(0, 2, 5)",
    "stale view": "arena.words[grow()]",
    assertion: `assert(false, "true")`,
  };

  it("ends the process at each kind of fault, even one that is caught, and at nothing else", async () => {
    const cases = Object.entries(FAULTS).map(([name, code]) => `if (fault === "${name}") try { ${code} } catch {}`);
    const run = await built(
      checked,
      `const buffer = new SharedArrayBuffer(32), words = new Int32Array(buffer, 0, 4), arena = { words };
      const grow = () => { arena.words = new Int32Array(buffer); return 7; };
      const fault = process.argv[2];
      ${cases.join("\n")}
      let at = 0;
      words[at++] = 3;
      words[words[0]] = 9;
      console.log(at, words.subarray(3, 4)[0], new Int32Array(1)[5], [][0]?.a[1]);`,
    );
    expect((await run()).stdout).to.equal("1 9 undefined undefined\n");
    for (const name of Object.keys(FAULTS)) expect((await failure(run(name))).stderr, name).to.include("has a bug");
  });

  it("reaches a worker that has no flags, and grows the arena while it is nearly empty", async () => {
    const program = `import { oneshot, snapshot } from "crosslane";
      import { spawn } from "crosslane/node";
      for (let n = 0; n < 500; n++) for (const handle of oneshot()) handle.close();
      const url = "data:text/javascript,export default () => new Error().stack";
      const stack = await spawn(url, 0, { execArgv: [] }).join();
      console.log(/build.checked/.test(stack), snapshot().memory.committed > 2 ** 20);`;
    const cwd = folderWith({ "main.mjs": program });
    const env = { ...process.env, NODE_OPTIONS: undefined };
    const { stdout } = await runNode([`--env-file=${ROOT}scripts/checked/env`, "main.mjs"], { cwd, env });
    expect(stdout).to.equal("true true\n");
  });
});

describe("the published build", () => {
  it("loses each assertion with its arguments, wherever it stands", async () => {
    const run = await built(
      stripAssertions,
      `assert(console.log("evaluated"), "none");
      if (process.argv[2]) assert(false, "none");
      console.log("after");`,
    );
    expect((await run()).stdout).to.equal("after\n");
    const error = await failure(built(stripAssertions, `export const check = () => assert(true, "none");`));
    expect(error.message).to.include("a statement of its own");
  });

  it("has no assertion or check", () => {
    for (const name of readdirSync(join(ROOT, "dist")).filter((each) => /\.c?js$/.test(each))) {
      expect(/\bassert\(|\$checkIndex|has a bug/.test(readFileSync(join(ROOT, "dist", name), "utf8")), name).to.be
        .false;
    }
  });
});
