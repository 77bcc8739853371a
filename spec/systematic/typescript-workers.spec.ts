// Tests that load the compiler in a process and again in its thread.
import { expect } from "chai";
import { folderWith, runNode } from "../support/index.js";

describe("a TypeScript worker", () => {
  const WORKER = "export default ({ n }: { n: number }): number => n * n;";
  const tsconfig = (module) => JSON.stringify({ compilerOptions: { module, target: "es2022" } });
  const mainWith = (url) => `import { spawn } from "crosslane/node";
    spawn<number>(${url}, { n: 7 }).join().then((square: number) => process.stdout.write(String(square)));`;
  const ESM = {
    "package.json": '{ "type": "module" }',
    "tsconfig.json": tsconfig("nodenext"),
    "main.ts": mainWith('new URL("worker.ts", import.meta.url)'),
    "worker.ts": WORKER,
  };
  const CJS = { ...ESM, "package.json": "{}", "main.ts": mainWith('__dirname + "/worker.ts"') };

  async function outputOf(files, ...flags) {
    const env = { ...process.env, TS_NODE_TRANSPILE_ONLY: "true" };
    return (await runNode([...flags, "main.ts"], { cwd: folderWith(files), env })).stdout;
  }

  it("runs under ts-node's module loader", async () => {
    expect(await outputOf(ESM, "--loader", "ts-node/esm")).to.equal("49");
  });

  it("runs under the ts-node command, in a CommonJS project", async () => {
    expect(await outputOf(CJS, "../node_modules/ts-node/dist/bin.js")).to.equal("49");
  });

  it("runs when it is written with `export =`", async () => {
    const files = { ...CJS, "worker.ts": WORKER.replace("export default", "export =") };
    expect(await outputOf(files, "../node_modules/ts-node/dist/bin.js")).to.equal("49");
  });

  it("runs under Node's type stripping", async function () {
    if (!process.features.typescript) this.skip();
    expect(await outputOf(ESM)).to.equal("49");
  });
});
