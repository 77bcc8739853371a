// Production bundles for Node, and the size of those for browsers.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import { projectFrom, projectWith } from "../project.js";
import { outputOf, run } from "../shell.js";
import { commandOf } from "./index.js";
import { read, recipe } from "./files.js";

/** The arguments that bundle `entry` into `out`, and the name of the file that they make there. */
const BUNDLERS = {
  webpack: (entry, out) => [
    [entry, "--mode=production", "--target=node", "--stats=errors-warnings", "--fail-on-warnings", "-o", out],
    "main.js",
  ],
  esbuild: (entry, out) => [
    [entry, "--bundle", "--minify", "--platform=node", "--log-level=error", `--outfile=${out}/main.js`],
    "main.js",
  ],
  ncc: (entry, out) => [["build", entry, "--minify", "--quiet", "--no-cache", "-o", out], "index.js"],
};

/** Gives the bundle's path, once there is no package left for it to fall back on. */
function bundle(name, cwd, entry) {
  const [args, file] = BUNDLERS[name](entry, join(cwd, "out"));
  run(commandOf(name), args, { cwd });
  rmSync(join(cwd, "node_modules"), { recursive: true });
  writeFileSync(join(cwd, "package.json"), "{}");
  return join(cwd, "out", file);
}

function checkBundler(name) {
  assert.equal(outputOf(process.execPath, [bundle(name, projectWith(recipe("single")), "./app.js")]), "42\n");
  run(process.execPath, [bundle(name, projectFrom("smoke", "portable"), "./smoke/single-file.js"), name]);
}

/** A bundler that follows source maps leads from a frame in the shortened build to the library's TypeScript. */
function sourceMaps() {
  const cwd = projectWith({ "main.js": 'import { bounded } from "crosslane"; bounded(-1);' });
  run(
    commandOf("esbuild"),
    ["main.js", "--bundle", "--minify", "--sourcemap", "--log-level=error", "--outfile=out.js"],
    { cwd },
  );
  const { stderr } = spawnSync(process.execPath, ["--enable-source-maps", "out.js"], { cwd, encoding: "utf8" });
  const [, file, line] = /^ +at .*crosslane\/(lib\/\S+\.ts):(\d+)/m.exec(stderr);
  assert.match(read(file).split("\n")[line - 1], /new RangeError/);
}

/** Custom conditions take the place of "module", so a page's `require` asks for the package as Jest's does. */
function browserRequire() {
  const input = 'result = require("crosslane").bounded(1, { local: true })[0].capacity;';
  const options = { cwd: projectWith({}), input, stdio: "pipe" };
  const code = outputOf(commandOf("esbuild"), ["--bundle", "--conditions=custom"], options);
  const page = { TextEncoder, TextDecoder, setTimeout, clearTimeout, performance, result: undefined };
  runInNewContext(code, page);
  assert.equal(page.result, 1);
  assert(!code.includes("node:worker_threads"), "The bundle has Node's build too");
}

function size() {
  const cwd = projectWith({});
  const kilobytesOf = (name) => {
    const input = `import { ${name} } from "crosslane"; console.log(${name});`;
    const code = outputOf(commandOf("esbuild"), ["--bundle", "--minify"], { cwd, input, stdio: "pipe" });
    const kilobytes = gzipSync(code, { level: 9 }).length / 1024;
    console.log(`import { ${name} }: ${kilobytes.toFixed(1)} KB minified and gzipped`);
    return kilobytes;
  };
  assert(kilobytesOf("ChannelError") < 1, "Something keeps the library in every bundle");
  const stated = Number(/(\d+)\sKB\sminified\sand\sgzipped/.exec(read("README.md"))?.[1]);
  assert(kilobytesOf("bounded") <= stated, `The README says ${stated} KB`);
}

export const BUNDLES = {
  ...Object.fromEntries(Object.keys(BUNDLERS).map((name) => [name, () => checkBundler(name)])),
  "source-maps": sourceMaps,
  "browser-require": browserRequire,
  size,
};
