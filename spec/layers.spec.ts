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

/** `intoStream` and `intoSink` are methods of the handles. Their file uses only endpoints. */
const isException = (file, imported) => dirname(file) === "handles" && imported === join("streams", "web.ts");

/** The rows of a table of the design page. Each is the names in backticks in each of its cells. */
function rowsOf(heading) {
  const [table] = new RegExp(`^\\| ${heading} .*?\n\n`, "ms").exec(read(ROOT, "docs/design.md"));
  const namesIn = (cell) => [...cell.matchAll(/`(\w+)`/g)].map(([, name]) => name);
  const rows = table.trim().split("\n").slice(2);
  return rows.map((row) => row.split("|").slice(1).map(namesIn));
}

const BASE = rowsOf("Base").map(([[folder]]) => folder);
const ALSO_IMPORTS = new Map(rowsOf("Feature").map(([[folder], , others]) => [folder, others]));
const ENTRIES = ["index.ts", "node.ts", "bootstrap.ts", "run-thread.ts"];

/** A file at the root has the folder "". */
const folderOf = (file) => (file.includes(sep) ? file.split(sep)[0] : "");
const isShared = (file) => folderOf(file) === "" && !ENTRIES.includes(file);

/** The imports of the files that `chosen` accepts, other than those within a folder and those that `allowed` accepts. */
function forbidden(chosen, allowed) {
  const imports = [...IMPORTS]
    .filter(([file]) => chosen(file))
    .flatMap(([file, all]) => all.map((each) => [file, each]));
  const isLocal = (file, imported) =>
    isShared(imported) || (folderOf(file) !== "" && folderOf(file) === folderOf(imported));
  return imports.filter((pair) => !isLocal(...pair) && !allowed(...pair)).map((pair) => pair.join(" imports "));
}

describe("the source", () => {
  const rankOf = (file) => BASE.indexOf(folderOf(file));
  const isBase = (file) => rankOf(file) >= 0;

  it("has a base that imports one way, and no feature", () => {
    const isAbove = (file, imported) => isBase(imported) && rankOf(imported) < rankOf(file);
    expect(BASE).to.include("channels");
    expect(forbidden(isBase, (...pair) => isAbove(...pair) || isException(...pair))).to.deep.equal([]);
  });

  it("has features that import only the base, and the features that the design page lists", () => {
    const isFeature = (file) => folderOf(file) !== "" && !isBase(file);
    const isListed = (file, imported) => ALSO_IMPORTS.get(folderOf(file))?.includes(folderOf(imported));
    const isAllowed = (file, imported) =>
      isBase(imported) || isListed(file, imported) || file === join("kinds", "table.ts");
    expect(forbidden(isFeature, isAllowed)).to.deep.equal([]);
  });

  it("has no file at its root, other than the entries, that knows of channels", () => {
    expect(forbidden(isShared, (_file, imported) => folderOf(imported) === "platform")).to.deep.equal([]);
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
