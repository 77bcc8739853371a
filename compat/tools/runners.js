// Test runners and the compiler.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { projectWith } from "../project.js";
import { run } from "../shell.js";
import { commandOf, compilerIn } from "./index.js";
import { COMMONJS, fixtures, recipe } from "./files.js";

const THREADS = fixtures("threads.cjs", "worker.cjs", "math.mjs");
const twice = (extension, code) => ({ [`first.test.${extension}`]: code, [`second.test.${extension}`]: code });

function jest() {
  const test = 'require("./threads.cjs")(globalThis, require("crosslane"), require("crosslane/node"));';
  const files = { ...COMMONJS, ...recipe("jest"), ...THREADS, ...twice("js", test), ...fixtures("reloads.test.cjs") };
  run(commandOf("jest"), [], { cwd: projectWith(files) });
}

function tsJest() {
  const cwd = projectWith({
    ...COMMONJS,
    ...fixtures("typed.ts"),
    "square.js": "module.exports = ({ n }) => n * n;",
    "typed.test.ts": `import { roundTrip, square } from "./typed";
      test("a channel", async () => expect(await roundTrip("there")).toBe("there"));
      test("a thread", async () => expect(await square(require.resolve("./square.js"), 7)).toBe(49));`,
  });
  run(commandOf("jest"), ["--preset", "ts-jest"], { cwd });
}

function vitest() {
  const test = `import { createRequire } from "node:module";
    import * as main from "crosslane";
    import * as node from "crosslane/node";
    import { expect, test } from "vitest";
    createRequire(import.meta.url)("./threads.cjs")({ expect, test }, main, node);`;
  const cwd = projectWith({ ...recipe("vitest"), ...THREADS, ...twice("js", test) });
  // With one worker, the vm pools load a copy for each file into one thread.
  for (const pool of ["forks", "threads", "vmThreads", "vmForks"]) {
    run(commandOf("vitest"), ["run", `--pool=${pool}`, "--maxWorkers=1"], { cwd });
  }
}

/** TypeScript 7 reports only the error of a function's last signature. */
function tsc7() {
  const cwd = projectWith({
    "main.ts": `import { type Rx, bounded } from "crosslane";
      import { spawn } from "crosslane/node";
      spawn<{ default(data: { lines: Rx<string> }): void }>("worker.js", { lines: bounded<string>(1)[1] });`,
    ...fixtures("typed.ts"),
  });
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--types", "node", "typed.ts", "main.ts"];
  const { stdout } = spawnSync(process.execPath, [compilerIn("typescript7"), ...flags], { cwd, encoding: "utf8" });
  assert.match(stdout, /^main\.ts.*\n( .*\n)+$/);
  assert.match(stdout, /AsyncRx<string>/);
}

function tsc() {
  const { "typed.ts": code } = fixtures("typed.ts");
  const cwd = projectWith({
    ...COMMONJS,
    "typed.ts": code,
    "mixed.mts": `import { bounded } from "crosslane";
      import { streamOf } from "./typed.js";
      streamOf(bounded<string>(1)[1]);`,
    "typed.mts": code,
  });
  const settings = [
    ["--module", "commonjs", "typed.ts"],
    ["--module", "node16", "typed.ts", "typed.mts", "mixed.mts"],
    ["--module", "nodenext", "typed.ts", "typed.mts", "mixed.mts"],
    ["--module", "preserve", "--moduleResolution", "bundler", "typed.ts"],
  ];
  const common = ["--noEmit", "--strict", "--declaration", "--target", "es2022", "--lib", "es2022", "--types", "node"];
  for (const each of settings) run(process.execPath, [compilerIn("typescript"), ...common, ...each], { cwd });
}

export const RUNNERS = { jest, "ts-jest": tsJest, vitest, tsc, tsc7 };
