// Asks the compiler which member names code outside one copy of the library depends on, so that they are not shortened.
import { resolve } from "node:path";
import ts from "typescript";

/** Types that are not public, but that pass between copies of the library, which may be of different versions. */
const SHARED_TYPES = ["TokenData", "Cause", "BrowserHostState"];

/** The engine looks these up by itself, so no use of them shows in the source. */
const IMPLICIT = ["constructor", "then", "next", "return", "throw", "done", "value", "toJSON", "toString", "valueOf"];

const isInLibrary = (node) => node.getSourceFile().fileName.startsWith(resolve("lib").replaceAll("\\", "/"));

const isHidden = (node) =>
  (node.name && ts.isPrivateIdentifier(node.name)) ||
  ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier ||
  ts.getJSDocTags(node).some(({ tagName }) => tagName.text === "internal");

function walk(node, visit) {
  if (visit(node) !== false) ts.forEachChild(node, (child) => walk(child, visit));
}

/** Adds every name in the signatures of `symbols`, and of the library's types that those mention. */
function addReachable(names, checker, symbols) {
  for (const symbol of symbols) {
    const { declarations = [] } = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    const visit = (node) => {
      if (ts.isBlock(node)) return false;
      if ((ts.isClassElement(node) || ts.isTypeElement(node)) && isHidden(node)) return false;
      if (!ts.isIdentifier(node)) return true;
      names.add(node.text);
      const { parent } = node;
      const isType =
        ts.isTypeReferenceNode(parent) || ts.isExpressionWithTypeArguments(parent) || ts.isTypeQueryNode(parent);
      if (isType) symbols.add(checker.getSymbolAtLocation(node) ?? symbol);
      return true;
    };
    for (const declaration of declarations.filter(isInLibrary)) walk(declaration, visit);
  }
}

/** The types in which a member's name is looked up, where `node` reads, writes or implements a member. */
function ownersOf(checker, node) {
  if (ts.isPropertyAccessExpression(node)) return [checker.getTypeAtLocation(node.expression)];
  if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent))
    return [checker.getTypeAtLocation(node.parent)];
  if (node.parent && ts.isObjectLiteralExpression(node.parent)) return [checker.getContextualType(node.parent)];
  if (ts.isClassElement(node)) {
    return (node.parent.heritageClauses ?? []).flatMap(({ types }) =>
      types.map((each) => checker.getTypeAtLocation(each)),
    );
  }
  return [];
}

/** Whether the member is one that only the library declares, in a class, a named type or a typed object literal. */
function isOwnMember(checker, owner, name, isOptional) {
  const types = owner?.isUnion() ? owner.types : [owner];
  const declarations = types.flatMap(
    (type) => (type && checker.getApparentType(type).getProperty(name)?.declarations) ?? [],
  );
  // A type that is written out in a cast describes an object from elsewhere.
  const isCast = (node) =>
    ts.findAncestor(node, (each) => ts.isTypeLiteralNode(each) && ts.isAsExpression(each.parent));
  return (isOptional || declarations.length > 0) && declarations.every((each) => isInLibrary(each) && !isCast(each));
}

const isUntyped = (checker, node) =>
  checker.getTypeAtLocation(node).flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.NonPrimitive);

const isInInterface = ({ declarations = [] }) =>
  declarations.some((each) => ts.isTypeElement(each) && isInLibrary(each));

/** `files` are the sources of one build, and the last of them is its entry point. */
export function fixedNames(files) {
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const program = ts.createProgram(files, ts.parseJsonConfigFileContent(config, ts.sys, resolve(".")).options);
  const checker = program.getTypeChecker();
  const names = new Set(IMPLICIT);
  const roots = new Set(checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(files.at(-1)))));
  for (const file of files) {
    walk(program.getSourceFile(file), (node) => {
      // An interface that an unknown value is cast to may describe an object from elsewhere.
      if (ts.isAsExpression(node) && isUntyped(checker, node.expression)) {
        for (const { name } of checker.getTypeAtLocation(node).getProperties().filter(isInInterface)) names.add(name);
      }
      const name = (node.propertyName ?? node.name)?.text;
      if (name === undefined) return;
      if ((ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node)) && SHARED_TYPES.includes(name))
        roots.add(checker.getSymbolAtLocation(node.name));
      const isOwn = (owner) =>
        isOwnMember(checker, owner, name, ts.isClassElement(node) && !ts.isObjectLiteralExpression(node.parent));
      if (!ownersOf(checker, node).every(isOwn)) names.add(name);
    });
  }
  addReachable(names, checker, roots);
  return names;
}
