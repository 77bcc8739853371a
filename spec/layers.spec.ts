import { readFileSync, readdirSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { expect } from "chai";
import { ROOT } from "./support/index.js";

const LIB = join(ROOT, "lib");
const read = (...path) => readFileSync(join(...path), "utf8");

/** The files that each imports, for their types too. */
const IMPORTS = new Map(
  readdirSync(LIB, { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [
      file,
      [...read(LIB, file).matchAll(/^(?:import|export) [^;]*?"(\.[^"]+)\.js";/gm)].map(([, path]) =>
        join(dirname(file), `${path}.ts`),
      ),
    ]),
);

/** `intoStream`, `intoSink` and the observable key are methods of the handles. These files use only endpoints. */
const USED_BY_HANDLES = ["web.ts", "observable.ts"].map((file) => join("streams", file));
const isException = (file, imported) => dirname(file) === "handles" && USED_BY_HANDLES.includes(imported);

describe("the source", () => {
  it("has its folders import one way, in the order of the design page", () => {
    const table = /^\| Folder.*?\n\n/ms.exec(read(ROOT, "docs/design.md"))[0];
    const order = [...table.matchAll(/`(\w+)`/g)].map(([, folder]) => folder);
    const rankOf = (file) => order.indexOf(file.split(sep)[0]);
    for (const [file, imported] of IMPORTS) {
      if (!file.includes(sep)) continue;
      expect(rankOf(file), file).to.be.at.least(0);
      expect(
        imported.filter((other) => rankOf(other) > rankOf(file) && !isException(file, other)),
        file,
      ).to.be.empty;
    }
  });

  it("has no circle of imports", () => {
    const left = new Map(IMPORTS);
    for (let before; before !== left.size;) {
      before = left.size;
      for (const [file, imported] of left) if (!imported.some((other) => left.has(other))) left.delete(file);
    }
    expect(IMPORTS.get("index.ts")).to.include("errors.ts");
    expect([...left.keys()]).to.deep.equal([]);
  });
});
