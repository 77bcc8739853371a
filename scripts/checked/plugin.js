// The Rollup plugin that makes the checked build, on which the tests run. It keeps the assertions, checks that each
// access to shared memory lies inside its view, and makes the allocator restless.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { walk } from "../edits.js";

const CHECKS = fileURLToPath(new URL("./checks.js", import.meta.url));
const RESTLESS = fileURLToPath(new URL("./restless.js", import.meta.url));

const DECLARATIONS = `import { $checkEnd, $checkIndex, $isView } from ${JSON.stringify(CHECKS)}; var $index, $view;`;
const MAKE_RESTLESS = `import { makeRestless } from ${JSON.stringify(RESTLESS)}; makeRestless(Heap);`;

/** The methods that silently cut a range short at the end of a view, and which argument is the range's end. */
const END_ARGUMENTS = new Map([
  ["fill", 2],
  ["slice", 1],
  ["subarray", 1],
]);

const isName = (node) => node.type === "Identifier" || node.type === "ThisExpression";
const isPath = (node) => isName(node) || (node.type === "MemberExpression" && !node.computed && isPath(node.object));

function some(root, test) {
  let isFound = false;
  walk(root, (node) => (isFound ||= test(node)));
  return isFound;
}

const around = ({ start, end }, before, after) => [
  { at: start, text: before },
  { at: end, text: after },
];

/** The insertions that pass `view` and `operand` to the function `check`, and evaluate each of them once. */
function callOf(check, view, operand) {
  // A view that is the start of an optional chain cannot be put in parentheses.
  if (view.type === "Super" || some(view, (node) => node.optional)) return [];
  // The variable is cleared at once, so that it keeps nothing from being collected.
  return [...around(view, "($view = (", "))"), ...around(operand, `${check}($view, ($view = undefined, `, "))")];
}

/**
 * The insertions that check one index. Where it can, the check is in line: that is cheap in code that is not yet
 * optimized, and adds no call to code that has to run on a full stack.
 */
function indexCheckOf(code, view, index) {
  // A call could replace the view at the end of a path, and the check would then see the wrong one.
  const isStable = isName(view) || (isPath(view) && !some(index, (node) => node.type === "CallExpression"));
  if (!isStable) return callOf("$checkIndex", view, index);
  const name = code.slice(view.start, view.end);
  const isInside = `!$isView(${name}) || ${name}[$index] !== undefined`;
  return around(index, "($index = (", `), ${isInside} ? $index : $checkIndex(${name}, $index))`);
}

function checksOf(code, node) {
  if (node.type === "MemberExpression") return node.computed ? indexCheckOf(code, node.object, node.property) : [];
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression" || node.callee.computed) return [];
  const { object, property } = node.callee;
  const [view, index] = node.arguments;
  if (object.name === "Atomics") return index ? indexCheckOf(code, view, index) : [];
  const end = node.arguments[END_ARGUMENTS.get(property.name)];
  return end ? callOf("$checkEnd", object, end) : [];
}

function withChecks(code, tree) {
  const insertions = [];
  walk(tree, (node) => insertions.push(...checksOf(code, node)));
  // The sort is stable, so at one position an outer node's text stays before an inner node's.
  insertions.sort((a, b) => a.at - b.at);
  const pieces = insertions.map(({ at, text }, nth) => code.slice(insertions[nth - 1]?.at, at) + text);
  return pieces.join("") + code.slice(insertions.at(-1)?.at);
}

export const checked = {
  name: "checked",
  resolveId: (id) => (id.endsWith("/assert.js") ? CHECKS : null),
  load: (id) => (id === CHECKS || id === RESTLESS ? readFileSync(id, "utf8") : null),
  transform(code, id) {
    if (id === CHECKS || id === RESTLESS) return null;
    const parts = [withChecks(code, this.parse(code)), DECLARATIONS];
    if (/memory.heap\.js$/.test(id)) parts.push(MAKE_RESTLESS);
    // No line has moved, so the compiler's source map still leads to the right one.
    return { code: parts.join("\n"), map: null };
  },
};
