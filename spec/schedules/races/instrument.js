// Rewrites a copy of the build so that it reports its plain accesses to memory; see detector.js for the hooks.
//
//   a[i]         becomes  $races.read(site, a, i)
//   a[i] = v     becomes  $races.cell(site, a, i).value = v, and so for every other way to write
//   f(x, y)      becomes  f(x, $races.at(site, y)), so that an access by a built-in or a helper knows its caller
//
// A site is the number of a function in a list of names.
import { cpSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseAst } from "rollup/parseAst";

/** The site of code whose accesses count as its caller's. */
export const CALLER = -1;

/** These only access the address that they are given. */
const isHelper = (name) => /^(Arena\.(get|set|load|store|or|and|add|compareAndSet|cover)|copyWords)$/.test(name);

const isNode = (value) => typeof value?.type === "string";
const isNamedFunction = (node, parent) => node.type === "FunctionDeclaration" || parent?.type === "MethodDefinition";

/** `Class.method` or a top-level name. An inner function has the name of the one around it. */
function nameWithin(outer, node) {
  const own = (node.id?.name ?? node.key?.name)?.replace(/\$\d+$/, "");
  const isMember = node.type === "MethodDefinition" || node.type === "PropertyDefinition";
  if (isMember) return outer.includes(".") ? outer : `${outer}.${own}`;
  return outer === "" && /^(VariableDeclarator|FunctionDeclaration|ClassDeclaration)$/.test(node.type)
    ? (own ?? "")
    : outer;
}

const isWritten = (key, parent, grandparent) =>
  (key === "left" && /^(Assignment|ForOf|ForIn)/.test(parent.type)) ||
  /^(UpdateExpression|ArrayPattern|RestElement)$/.test(parent.type) ||
  (key === "value" && grandparent?.type === "ObjectPattern");

const isInOptionalChain = (node) =>
  node !== undefined && (node.optional || isInOptionalChain(node.object ?? node.callee));

/** These cannot be replaced by a call, and none of them accesses an element of a view. */
const isLeftAlone = (node, key, parent) =>
  key === "callee" || parent.operator === "delete" || node.object.type === "Super" || isInOptionalChain(node);

/** Whether `child` is the last thing to be evaluated before a call: its last argument, or else its receiver. */
function isLastOperand(child, node, parent) {
  if (node.type === "CallExpression") return child === node.arguments.at(-1) && child.type !== "SpreadElement";
  if (node.type === "SpreadElement") return true;
  const isBareCall = parent?.type === "CallExpression" && parent.callee === node && parent.arguments.length === 0;
  return isBareCall && child === node.object && child.type !== "Super" && !isInOptionalChain(node);
}

/** `siteOf(name)` numbers a function. One that `isScope(name)` also reports when it is entered and left. */
export function instrument(code, siteOf, isScope = () => false) {
  function print(node, name, key, parent, grandparent) {
    const inner = nameWithin(name, node);
    const site = () => (isHelper(inner) ? CALLER : siteOf(inner));
    const printChild = (child, childKey) => print(child, inner, childKey, node, parent);
    if (node.type === "MemberExpression" && node.computed && !isLeftAlone(node, key, parent)) {
      const operands = `${site()}, (${printChild(node.object, "object")}), (${printChild(node.property, "property")})`;
      return isWritten(key, parent, grandparent) ? `$races.cell(${operands}).value` : `$races.read(${operands})`;
    }
    const children = Object.entries(node)
      .flatMap(([childKey, value]) =>
        [value]
          .flat()
          .filter(isNode)
          .map((child) => [child, childKey]),
      )
      .sort(([a], [b]) => a.start - b.start || b.end - a.end);
    let [text, done] = ["", node.start];
    for (const [child, childKey] of children) {
      // A shorthand property has one name as both its key and its value.
      if (child.start < done) continue;
      let printed = printChild(child, childKey);
      if (isLastOperand(child, node, parent)) printed = `$races.at(${site()}, (${printed}))`;
      if (childKey === "body" && isNamedFunction(node, parent) && isScope(inner)) printed = scoped(site(), printed);
      text += code.slice(done, child.start) + printed;
      done = child.end;
    }
    return text + code.slice(done, node.end);
  }
  return print(parseAst(code), "");
}

const scoped = (site, block) => `{ $races.enter(${site}, this); try ${block} finally { $races.leave(); } }`;

/** Makes a copy of the package and its tests with an instrumented build. Gives its URL, and the names of the sites. */
export function instrumentedCopy(isScope) {
  const root = fileURLToPath(new URL("../../../", import.meta.url));
  const copy = mkdtempSync(join(tmpdir(), "crosslane-races-"));
  process.on("exit", () => rmSync(copy, { recursive: true }));
  for (const name of ["spec/schedules", "spec/support"])
    cpSync(join(root, name), join(copy, name), { recursive: true });
  // The copy has no checked build, whose checks would count as accesses.
  const withoutChecked = (key, value) => (key === "crosslane-checked" ? undefined : value);
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"), withoutChecked);
  writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
  for (const name of ["build", "node_modules"]) symlinkSync(join(root, name), join(copy, name), "junction");
  const sites = new Map();
  const siteOf = (name) => sites.get(name) ?? sites.set(name, sites.size).get(name);
  const isModule = (path) => !/\.(c?ts|cjs)$|browser\.js$/.test(path);
  cpSync(join(root, "dist"), join(copy, "dist"), { recursive: true, filter: isModule });
  for (const name of readdirSync(join(copy, "dist")).filter((each) => each.endsWith(".js"))) {
    const path = join(copy, "dist", name);
    writeFileSync(path, instrument(readFileSync(path, "utf8"), siteOf, isScope));
  }
  return { url: pathToFileURL(`${copy}/`), sites: [...sites.keys()] };
}
