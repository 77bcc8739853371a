// Programs with a pool and a spawned thread, bundled or traced, and run in a folder that has no other files.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { projectWith } from "../project.js";
import { outputOf, run, temporaryFolder } from "../shell.js";
import { recipe } from "./files.js";
import { commandOf } from "./index.js";

const esbuild = (format, extension) => (entries, out) => {
  const flags = ["--bundle", "--minify", "--platform=node", "--log-level=error", `--format=${format}`];
  return ["esbuild", [...entries, ...flags, `--outdir=${out}`, `--out-extension:.js=.${extension}`], extension];
};

/** For each way to bundle: the tool, its arguments, and the extension of the bundles. */
const BUNDLERS = {
  "esbuild-esm": esbuild("esm", "mjs"),
  "esbuild-cjs": esbuild("cjs", "cjs"),
  webpack: (entries, out) => ["webpack", ["--env", `entries=${entries}`, "-o", out, "--fail-on-warnings"], "js"],
};

const WEBPACK_CONFIG = `export default ({ entries }) => ({
  mode: "production",
  target: "node",
  stats: "errors-warnings",
  entry: Object.fromEntries(entries.split(",").map((file) => [file.slice(2, -3), file])),
});`;

const SOURCES = {
  // It runs the module that its argument names, in the way that its other argument names.
  "main.js": `import { bounded } from "crosslane";
    import { pool, spawn, spawnWritable } from "crosslane/node";
    const [way, file] = process.argv.slice(2);
    const WAYS = {
      async pool() {
        const workers = pool(file, { size: 2 });
        return workers.call("twice", [21]).finally(() => workers.close());
      },
      spawnWritable: () =>
        new Promise((resolve, reject) => {
          const stream = spawnWritable(file).on("error", reject).on("finish", () => resolve(42));
          for (const text of ["a", "b", "c"]) stream.write(text);
          stream.end();
        }),
      spawn() {
        const [tx, rx] = bounded(1);
        tx.trySend(42);
        return spawn(file, { rx }).joinBlocking();
      },
    };
    const main = async () => WAYS[way]();
    main().then(console.log, (error) => console.log(error.message));`,
  "worker.js": `import { select } from "crosslane";
    import { runThread } from "crosslane/node";
    async function main(data) {
      if (data?.rx) return (await select(data)).value;
      let text = "";
      for await (const chunk of data ?? []) text += chunk;
      if (data && text !== "abc") throw new Error(text);
    }
    runThread({ twice: (n) => 2 * n, default: main });`,
  "forgetful.js": `export const twice = (n) => 2 * n;
    export default () => 42;
    setInterval(() => {}, 1000);`,
  "unguarded.js": `import { pool, runThread } from "crosslane/node";
    pool(process.argv[1], { size: 2 }).call("twice", [21]).catch((error) => console.log(error.message));
    runThread({ twice: (n) => 2 * n });`,
};

const STUCK = `import { runThread } from "crosslane/node";
  await new Promise(() => {});
  runThread({});`;

/** esbuild refuses a top-level await in CommonJS, and webpack lets the import finish before it. */
const AWAITING = `import { runThread } from "crosslane/node";
  const factor = await new Promise((resolve) => setTimeout(resolve, 50, 2));
  runThread({ twice: (n) => factor * n });`;

function outputIn(cwd, ...args) {
  const { stdout, stderr, status } = spawnSync(process.execPath, args, { cwd, encoding: "utf8", timeout: 60_000 });
  assert.equal(status, 0, stderr);
  return stdout.trim();
}

function checkBundles(name) {
  const sources = {
    ...SOURCES,
    ...recipe("single"),
    ...(name !== "esbuild-cjs" && { "awaiting.js": AWAITING, "stuck.js": STUCK }),
  };
  const project = projectWith({ ...sources, "webpack.config.js": WEBPACK_CONFIG });
  const out = temporaryFolder();
  const entries = Object.keys(sources).map((file) => `./${file}`);
  const [tool, args, extension] = BUNDLERS[name](entries, out);
  run(commandOf(tool), args, { cwd: project });
  const bundle = (stem) => join(out, `${stem}.${extension}`);
  assert.equal(readdirSync(out).length, entries.length, "The bundler copied a file of the library's");
  assert(!readFileSync(bundle("main"), "utf8").includes(project), "The bundle has a path of this machine");

  for (const way of ["pool", "spawn"]) {
    assert.equal(outputIn(out, bundle("main"), way, bundle("worker")), "42");
    // Either side may also be left unbundled.
    assert.equal(outputIn(project, "main.js", way, "worker.js"), "42");
    assert.equal(outputIn(project, "main.js", way, bundle("worker")), "42");
    assert.equal(outputIn(project, bundle("main"), way, "worker.js"), "42");
    assert.match(outputIn(out, bundle("main"), way, bundle("forgetful")), /did not call runThread/);
    assert.match(outputIn(out, bundle("main"), way, "missing.js"), /no file at .*missing\.js.*runThread.* external/);
  }
  assert.equal(outputIn(out, bundle("main"), "spawnWritable", bundle("worker")), "42");
  if (sources["awaiting.js"]) assert.equal(outputIn(out, bundle("main"), "pool", bundle("awaiting")), "42");
  // webpack's import finishes before the top-level await does.
  if (name === "esbuild-esm") assert.match(outputIn(out, bundle("main"), "pool", bundle("stuck")), /can never settle/);
  assert.equal(outputIn(out, bundle("app")), "42");
  assert.match(outputIn(out, bundle("unguarded")), /isMainThread/);

  cpSync(join(project, "worker.js"), join(out, "copied.mjs"));
  assert.match(outputIn(out, bundle("main"), "spawn", "copied.mjs"), /'crosslane'.*Bundle the module/);
}

/** The manual's recipe, which names the module by a URL that is right both before and after bundling. */
function checkRecipe() {
  const project = projectWith(recipe("service"));
  const out = temporaryFolder();
  const [, command] = /^\/\/ (esbuild .*) --outdir=out$/m.exec(readFileSync(join(project, "main.js"), "utf8"));
  run(commandOf("esbuild"), [...command.split(" ").slice(1), `--outdir=${out}`, "--log-level=error"], { cwd: project });
  cpSync(join(project, "package.json"), join(out, "package.json"));
  for (const cwd of [project, out]) assert.equal(outputIn(cwd, "main.js"), "42");
}

function checkTraced() {
  const project = projectWith({
    "main.js": `import { pool, spawn } from "crosslane/node";
      const url = new URL("./worker.js", import.meta.url);
      const workers = pool(url, { size: 1 });
      console.log(await workers.call("twice", [21]), await spawn(url).join());
      await workers.close();`,
    "worker.js": "export const twice = (n) => 2 * n; export default () => 7;",
  });
  const out = temporaryFolder();
  const trace = `import { nodeFileTrace } from "@vercel/nft";
    console.log(JSON.stringify([...(await nodeFileTrace(["main.js"])).fileList]));`;
  const files = JSON.parse(outputOf(process.execPath, ["--input-type=module", "-e", trace], { cwd: project }));
  for (const file of files) cpSync(join(project, file), join(out, file));
  assert.equal(outputIn(out, "main.js"), "42 7");
}

export const DEPLOYMENTS = {
  ...Object.fromEntries(Object.keys(BUNDLERS).map((name) => [`threads-${name}`, () => checkBundles(name)])),
  "threads-recipe": checkRecipe,
  nft: checkTraced,
};
