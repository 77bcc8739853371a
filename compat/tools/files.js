// The files that the checks' projects are made of, each as an object by path.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../shell.js";

export const read = (path) => readFileSync(join(ROOT, path), "utf8");

export const COMMONJS = { "package.json": "{}" };

export const fixtures = (...names) =>
  Object.fromEntries(names.map((name) => [name, read(`compat/tools/fixtures/${name}`)]));

/** The code blocks of docs/tools.md whose first line names a file in `folder`. */
export function recipe(folder) {
  const blocks = [...read("docs/tools.md").matchAll(new RegExp(`^// ${folder}/(\\S+)\n(.*?)^\`\`\`$`, "gms"))];
  assert(blocks.length > 0, `The manual has no recipe for ${folder}`);
  return Object.fromEntries(blocks.map(([, name, code]) => [name, code]));
}
