// A Rollup plugin that shortens the names of internal members in the build for browsers. A program's minifier cannot
// do that, because it cannot tell which names other code depends on. The source map leads to the full names.
import { relative, resolve } from "node:path";
import { applyEdits, walk } from "./edits.js";
import { fixedNames } from "./fixed-names.js";

/** A string may be a computed key if it is one word, and may be generated code if a word in it follows a dot. */
const NAME_IN_STRING = /^[\w$]+$|(?<=\.)[\w$]+/g;

/** Finds each place that names a member, the names that the code itself defines, and those that occur in strings. */
function survey(program) {
  const [uses, defined, quoted] = [[], new Set(), []];
  walk(program, (node) => {
    const { type, computed, shorthand, key, property, value } = node;
    const [identifier, text] = [key ?? property, type === "TemplateElement" ? value.raw : value];
    if (typeof text === "string") quoted.push(...(text.match(NAME_IN_STRING) ?? []));
    else if (!computed && identifier?.type === "Identifier") uses.push({ ...identifier, shorthand });
    if (type === "ClassBody") for (const member of node.body) defined.add(member.key?.name);
    if (type === "ObjectExpression") for (const member of node.properties) defined.add(member.key?.name);
    if (type === "AssignmentExpression") defined.add(node.left.property?.name);
  });
  return { uses, defined, quoted };
}

const CAPITALS = [..."ETNRISOACLHDUPFMGBVYWKXJQZ"];
const SECOND_LETTERS = ["", ..."etnrisoaclhdupfmgbvywkxjqz", ...CAPITALS];

/** They start with a capital, which keeps them apart from the members that a user's subclass is likely to have. */
const SHORT_NAMES = SECOND_LETTERS.flatMap((second) => CAPITALS.map((first) => first + second));

const sourceOf = (id) => resolve("lib", relative("build", id)).replace(/js$/, "ts");

export const shorten = {
  name: "shorten",
  renderChunk(code, { moduleIds }) {
    const { uses, defined, quoted } = survey(this.parse(code));
    const fixed = new Set([...fixedNames(moduleIds.map(sourceOf)), ...quoted]);
    const renamed = uses.filter(({ name }) => defined.has(name) && !fixed.has(name));
    const shortNames = SHORT_NAMES.filter((short) => !uses.some(({ name }) => name === short));
    const counts = new Map();
    for (const { name } of renamed) counts.set(name, (counts.get(name) ?? 0) + 1);
    const commonestFirst = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a));
    const edits = renamed.map(({ start, end, name, shorthand }) => {
      const short = shortNames[commonestFirst.indexOf(name)];
      return { start, end, text: shorthand ? `${short}: ${name}` : short };
    });
    return applyEdits(code, edits);
  },
};
