// The files that the checks' projects are made of, each as an object by path.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../shell.js";

export const read = (path) => readFileSync(join(ROOT, path), "utf8");

export const COMMONJS = { "package.json": "{}" };

export const fixtures = (...names) =>
  Object.fromEntries(names.map((name) => [name, read(`compat/tools/fixtures/${name}`)]));

const PAGES = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)];

/** The text of all the manual's pages. */
export const MANUAL = PAGES.filter((page) => page.endsWith(".md"))
  .map(read)
  .join("\n");

/** The manual's code blocks whose first line names a file in `folder`. */
export function recipe(folder) {
  const blocks = [...MANUAL.matchAll(new RegExp(`^// ${folder}/(\\S+)\n(.*?)^\`\`\`$`, "gms"))];
  assert(blocks.length > 0, `The manual has no recipe for ${folder}`);
  return Object.fromEntries(blocks.map(([, name, code]) => [name, code]));
}
