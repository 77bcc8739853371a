import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT, runNode } from "./support/index.js";

const linesOf = (...path) => readFileSync(join(...path), "utf8").split("\n");

describe("the source maps", () => {
  it("lead from a stack frame to its line and column in the TypeScript", async () => {
    const program = `try { require("crosslane").bounded(-1) } catch ({ stack }) { console.log(stack) }`;
    const { stdout } = await runNode(["--enable-source-maps", "-e", program]);
    const [, file, line, column] = /^ +at .*\((.*\.ts):(\d+):(\d+)\)$/m.exec(stdout);
    expect(file).to.include(join(ROOT, "lib"));
    expect(linesOf(file)[line - 1].slice(column - 1)).to.match(/^new RangeError/);
  });

  for (const name of ["core.js", "client.js", "node.js", "bootstrap.js", "core.cjs"]) {
    it(`lead from every throw in ${name} to a throw`, () => {
      const map = new SourceMap(JSON.parse(readFileSync(join(ROOT, "dist", `${name}.map`), "utf8")));
      const originals = linesOf(ROOT, "dist", name).flatMap((text, line) => {
        const column = text.search(/(?<=^ *)throw /);
        if (column < 0) return [];
        const { originalSource, originalLine, originalColumn } = map.findEntry(line, column);
        return linesOf(ROOT, "dist", originalSource)[originalLine].slice(originalColumn, originalColumn + 5);
      });
      expect(new Set(originals)).to.deep.equal(new Set(["throw"]));
    });
  }
});
