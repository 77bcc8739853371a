// A Rollup plugin that lets a program's bundler drop each declaration that the program does not use.
//
// The library's modules have no effects at load, but a bundler cannot tell that of a call, a property read or a
// computed key. Joined into one file, they would all stay. So each such declaration is marked as pure.
import { applyEdits } from "./edits.js";

const isPlainMember = (member) =>
  !member.computed && member.type !== "StaticBlock" && !(member.static && member.type === "PropertyDefinition");

/** Whether every bundler sees by itself that evaluating `node` has no effect. */
function isPlain(node) {
  switch (node.type) {
    case "Literal":
    case "ArrowFunctionExpression":
    case "FunctionExpression":
      return true;
    case "UnaryExpression":
      return node.argument.type === "Literal";
    case "BinaryExpression":
      return node.left.type === "Literal" && node.right.type === "Literal";
    case "ClassDeclaration":
    case "ClassExpression":
      return node.body.body.every(isPlainMember) && (node.superClass?.type ?? "Identifier") === "Identifier";
    default:
      return false;
  }
}

const [OPEN, CLOSE] = ["/* @__PURE__ */ (() => (", "))()"];

const wrap = ({ start, end }, before = "", after = "") => [
  { start, end: start, text: before + OPEN },
  { start: end, end, text: CLOSE + after },
];

const isPlainProperty = ({ computed, key, value }) =>
  !computed && key?.type === "Identifier" && value.type === "Identifier";

/** Destructuring reads properties too, so each gets a declaration of its own. */
function editsOfDeclarator(declarator) {
  const { id, init } = declarator;
  // An initializer in parentheses ends before its declarator does.
  const isSimple = id.type === "ObjectPattern" && id.properties.every(isPlainProperty) && init.end === declarator.end;
  if (!isSimple) return wrap(init);
  const source = `source$${id.start}`;
  const reads = id.properties.map(({ key, value }) => `, ${value.name} = ${OPEN}${source}.${key.name}${CLOSE}`);
  return [{ start: id.start, end: id.end, text: source }, ...wrap(init, "", reads.join(""))];
}

function editsOf(statement) {
  if (statement.type === "ClassDeclaration" && !isPlain(statement)) {
    return wrap(statement, `const ${statement.id.name} = `, ";");
  }
  if (statement.type !== "VariableDeclaration") return [];
  return statement.declarations.filter(({ init }) => init && !isPlain(init)).flatMap(editsOfDeclarator);
}

/** `isProgram(chunk)` says whether a chunk is run for its effects, and so must be left as it is. */
export const shakeable = (isProgram = () => false) => ({
  name: "shakeable",
  renderChunk(code, chunk) {
    return isProgram(chunk) ? null : applyEdits(code, this.parse(code).body.flatMap(editsOf));
  },
});
