// Threads and pools in TypeScript, with no loader module of the program's own, on this Node and on the newest.
import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { projectWith } from "../project.js";
import { ROOT, installIn, outputOf } from "../shell.js";
import { TOOLS } from "./index.js";

const RUNTIMES = new URL("../runtimes/", import.meta.url);
const NODES = [process.execPath, join(ROOT, "compat/runtimes/node_modules/node26/bin/node")];

/** Node cannot strip an enum, or find `scale.ts` by the name `scale.js`, so these need a real loader. */
const WORKERS = {
  "scale.ts": "export enum Scale { Double = 2 }",
  "math.ts": `import { Scale } from "./scale.js";
    export const double = (n: number): number => n * Scale.Double;
    export default (n?: number): number => double(n ?? 0);`,
};

/** ts-node's CommonJS hook does not resolve `./scale.js`, so its projects leave the extension out. */
const withoutExtensions = (files) => ({ ...files, "math.ts": files["math.ts"].replace("scale.js", "scale") });

const mainOf = (url, execArgv) => `import { pool, spawn } from "crosslane/node";
  const workerOptions = ${JSON.stringify({ execArgv })};
  const math = pool(${url}, { size: 1, workerOptions });
  Promise.all([spawn(${url}, 1, workerOptions).join(), math.call("double", [2])])
    .then((results) => console.log(String(results)))
    .finally(() => math.close());`;

const urlIn = (type, name) => (type === "module" ? `new URL("./${name}", import.meta.url)` : `__dirname + "/${name}"`);

/** With `execArgv`, the main module is plain JavaScript, and only the threads get a loader. */
function check(type, workers, { args = [], execArgv, env, name = "math.js" }) {
  installIn(RUNTIMES);
  const main = execArgv ? "main.mjs" : "main.ts";
  const cwd = projectWith({
    ...workers,
    [main]: mainOf(urlIn(execArgv ? "module" : type, name), execArgv),
    "package.json": JSON.stringify({ type }),
    "tsconfig.json": JSON.stringify({ compilerOptions: { module: "nodenext" }, "ts-node": { transpileOnly: true } }),
  });
  symlinkSync(join(ROOT, "node_modules/ts-node"), join(cwd, "node_modules/ts-node"));
  for (const node of NODES) {
    const options = { cwd, env: { ...process.env, NODE_NO_WARNINGS: "1", ...env }, timeout: 60_000 };
    assert.equal(outputOf(node, [...args, main], options), "2,4\n", JSON.stringify({ node, type, args, execArgv }));
  }
}

function tsx() {
  for (const type of ["module", "commonjs"]) {
    check(type, WORKERS, { args: ["--import", "tsx"] });
    check(type, WORKERS, { args: [join(TOOLS, "tsx/dist/cli.mjs")] });
    check(type, WORKERS, { execArgv: ["--import", "tsx"] });
  }
  check("module", WORKERS, { env: { NODE_OPTIONS: "--import=tsx" }, name: "math.ts" });
  check(
    "module",
    { ...WORKERS, "plain.js": 'export { default, double } from "./math.ts";' },
    {
      args: ["--import", "tsx"],
      name: "plain.js",
    },
  );
}

function tsNode() {
  const commonJs = withoutExtensions(WORKERS);
  check("commonjs", commonJs, { args: ["node_modules/ts-node/dist/bin.js"] });
  check("commonjs", commonJs, { args: ["-r", "ts-node/register"], name: "math" });
  check("commonjs", commonJs, { execArgv: ["-r", "ts-node/register"] });
  check("module", WORKERS, { args: ["--loader", "ts-node/esm"] });
  check("module", WORKERS, { execArgv: ["-r", "ts-node/register"] });
}

export const TYPESCRIPT = { tsx, "ts-node": tsNode };
