// The TypeScript of the manual and of examples/, against the packed package's types.
import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { projectWith } from "../project.js";
import { ROOT, outputOf, run } from "../shell.js";
import { MANUAL, recipe } from "./files.js";
import { compilerIn } from "./index.js";

/** Strict settings that a user's project might have. Vitest's own declarations need `skipLibCheck`. */
const COMPILER_OPTIONS = {
  target: "es2022",
  lib: ["es2023", "esnext.disposable"],
  module: "nodenext",
  types: ["node"],
  strict: true,
  skipLibCheck: true,
};

/** Every TypeScript block of the manual, by the path on its first line. */
function blocksOfManual() {
  const blocks = [...MANUAL.matchAll(/^```(?:ts|typescript)\n(.*?)^```$/gms)].map(([, code]) => {
    const path = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1];
    assert(path, `This block of the manual does not name its file:\n${code}`);
    return [`manual/${path}`, code];
  });
  return Object.fromEntries(blocks);
}

function checkTypes(compiler) {
  const cwd = projectWith({
    ...blocksOfManual(),
    "manual/tsconfig.json": JSON.stringify({ compilerOptions: COMPILER_OPTIONS }),
  });
  const hasTypeScript = (folder) => readdirSync(join(ROOT, folder)).some((name) => name.endsWith(".ts"));
  const folders = readdirSync(join(ROOT, "examples")).map((name) => `examples/${name}`);
  const examples = folders.filter(hasTypeScript);
  for (const folder of examples) cpSync(join(ROOT, folder), join(cwd, folder), { recursive: true });
  for (const folder of ["manual", ...examples]) {
    run(process.execPath, [compilerIn(compiler), "--project", folder, "--noEmit"], { cwd });
  }
}

function runTyped() {
  const cwd = projectWith(recipe("typed"));
  assert.equal(outputOf(process.execPath, ["--import", "tsx", "main.ts"], { cwd }), "3\n");
}

export const EXAMPLES = {
  "examples-tsc": () => checkTypes("typescript"),
  "examples-tsc7": () => checkTypes("typescript7"),
  "examples-typed": runTyped,
};
