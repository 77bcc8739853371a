import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import ts from "typescript";
import { ROOT, failure, folderWith, range, runNode } from "../support/index.js";

/** `.ci/run` checks the types. This only removes them, so that any version of Node can run it. */
function runPipeline(lines: string[]) {
  const compilerOptions = { target: "ES2022", module: "ES2022", rewriteRelativeImportExtensions: true };
  const source = join(ROOT, "examples/pipeline");
  const modules = readdirSync(source)
    .filter((name) => name.endsWith(".ts"))
    .map((name) => [
      name.replace(/ts$/, "js"),
      ts.transpileModule(readFileSync(join(source, name), "utf8"), { compilerOptions }).outputText,
    ]);
  const files = { "package.json": '{ "type": "module" }', trades: lines.join("\n") };
  const folder = folderWith({ ...Object.fromEntries(modules), ...files });
  return runNode([join(folder, "main.js"), join(folder, "trades")]);
}

describe("the pipeline example", () => {
  const trades = range(20_000).map((n) => JSON.stringify({ symbol: n % 2 ? "ACME" : "ZÉ€", price: 0.25, size: 2 }));

  it("sums every trade", async () => {
    expect((await runPipeline(trades)).stdout).to.equal("ACME 20000 5000.00\nZÉ€ 20000 5000.00\n");
  });

  it("names the field of a bad trade, and prints no sum", async () => {
    const bad = JSON.stringify({ symbol: "ACME", price: 1, size: 0.5 });
    const { code, stdout, stderr } = await failure(runPipeline(trades.with(9000, bad)));
    expect([code, stdout]).to.deep.equal([1, ""]);
    expect(stderr).to.include("pipeline: value.size is declared as int32, but holds 0.5.");
  });
});
