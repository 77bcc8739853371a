import { expect } from "chai";
import ts from "typescript";
import { ROOT } from "../support/index.js";

const HIDDEN = ts.ModifierFlags.Private | ts.ModifierFlags.Protected;

/** The declarations that a user can reach: the exports, and every type of ours that they extend or mention. */
function publicDeclarations() {
  const entries = ["index", "node"].map((name) => `${ROOT}dist/${name}.d.ts`);
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const reached = new Set<ts.Node>();
  const members: ts.Node[] = [];

  function reach(symbol?: ts.Symbol) {
    const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const declaration of target?.declarations ?? []) reached.add(declaration);
  }

  function visit(node: ts.Node) {
    if (ts.isClassElement(node) || ts.isTypeElement(node)) {
      if (ts.getCombinedModifierFlags(node) & HIDDEN || (node.name && ts.isPrivateIdentifier(node.name))) return;
      members.push(node);
    }
    if (ts.isTypeReferenceNode(node)) reach(checker.getSymbolAtLocation(node.typeName));
    if (ts.isExpressionWithTypeArguments(node)) reach(checker.getSymbolAtLocation(node.expression));
    // What a conditional type tests for is a pattern, whose members no value has.
    if (ts.isConditionalTypeNode(node)) [node.trueType, node.falseType].forEach(visit);
    else ts.forEachChild(node, visit);
  }

  for (const entry of entries)
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))).forEach(reach);
  const exports = [...reached];
  // A set's iterator also visits what is added meanwhile.
  for (const declaration of reached) visit(declaration);
  return { exports, members };
}

const undocumented = (nodes: ts.Node[]) =>
  nodes
    .filter((node) => !ts.getJSDocCommentsAndTags(node).some((doc) => ts.isJSDoc(doc) && doc.comment))
    .map((node) => `${node.getSourceFile().fileName.split("/dist/").at(-1)}: ${node.getText().split("\n")[0]}`);

describe("a doc comment", () => {
  let declarations: ReturnType<typeof publicDeclarations>;
  before(() => (declarations = publicDeclarations()));

  it("is on every export, and on each overload", () => {
    expect(declarations.exports).to.have.length.above(75);
    expect(undocumented(declarations.exports)).to.deep.equal([]);
  });

  it("is on every public method, property and option", () => {
    expect(declarations.members).to.have.length.above(200);
    expect(undocumented(declarations.members)).to.deep.equal([]);
  });
});
