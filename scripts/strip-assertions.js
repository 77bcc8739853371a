// A Rollup plugin that removes every call of lib/assert.ts, with its arguments and its import.
import { applyEdits, walk } from "./edits.js";

const isImport = (node) => node.type === "ImportDeclaration" && node.source.value.endsWith("/assert.js");
const isCall = (node) => node.type === "CallExpression" && node.callee.name === "assert";

export const stripAssertions = {
  name: "strip-assertions",
  transform(code) {
    if (!code.includes('/assert.js"')) return null;
    const edits = [];
    const statements = new Set();
    walk(this.parse(code), (node) => {
      const { start, end } = node;
      const list = node.type === "SwitchCase" ? node.consequent : node.body;
      if (Array.isArray(list)) for (const statement of list) statements.add(statement);
      if (isImport(node)) {
        edits.push({ start, end, text: "" });
      } else if (node.type === "ExpressionStatement" && isCall(node.expression)) {
        // The sole body of an `if` or a loop must remain a statement.
        edits.push({ start, end, text: statements.has(node) ? "" : "{}" });
      } else if (isCall(node) && edits.at(-1).start !== start) {
        this.error("An assertion must be a statement of its own.", start);
      }
    });
    return applyEdits(code, edits);
  },
};
