// Tests that run the compiler on the published types.
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import ts from "typescript";
import { ROOT } from "../support/index.js";

describe("the declarations", () => {
  function faultsIn(files?, overrides?) {
    const folder = `${ROOT}spec/types`;
    const { config } = ts.readConfigFile(`${folder}/tsconfig.json`, ts.sys.readFile);
    const { fileNames, options } = ts.parseJsonConfigFileContent({ ...config, ...files }, ts.sys, folder, overrides);
    const host = ts.createCompilerHost(options);
    return ts.formatDiagnostics(ts.getPreEmitDiagnostics(ts.createProgram(fileNames, options, host)), host);
  }

  it("narrow and refuse as they should, with no other types installed", () => {
    expect(faultsIn()).to.equal("");
  });

  it("check calls against their API", () => {
    // Those of crosslane/node mention Node's types, which play no part here and are slow to load.
    expect(faultsIn({ files: ["calls.ts"] }, { skipLibCheck: true })).to.equal("");
  });

  it("have a comment on every export", () => {
    const entries = ["index", "node"].map((name) => fileURLToPath(new URL(`../../dist/${name}.d.ts`, import.meta.url)));
    const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
    const checker = program.getTypeChecker();
    const exports = entries.flatMap((entry) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))),
    );
    const bare = exports.filter((each) => checker.getAliasedSymbol(each).getDocumentationComment(checker).length === 0);
    expect(exports).to.have.length.above(25);
    expect(bare.map(({ name }) => name)).to.deep.equal([]);
  });
});
