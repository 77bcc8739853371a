// The packed package in the tools that its users have:  npm run test:tools -- [NAME...]
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { pack, projectWith, unpack } from "../project.js";
import { ROOT, run, temporaryFolder } from "../shell.js";
import { BUNDLES } from "./bundles.js";
import { DEPLOYMENTS } from "./deployments.js";
import { EXAMPLES } from "./examples.js";
import { fixtures } from "./files.js";
import { RUNNERS } from "./runners.js";
import { TYPESCRIPT } from "./typescript.js";

const FIRST_RELEASE = "5592860";

function versions() {
  const source = temporaryFolder();
  run("git", ["archive", "--output", join(source, "source.tar"), FIRST_RELEASE]);
  run("tar", ["-xf", "source.tar"], { cwd: source });
  symlinkSync(join(ROOT, "node_modules"), join(source, "node_modules"));
  run("npm", ["run", "--silent", "build"], { cwd: source });
  const cwd = projectWith(fixtures("versions.mjs"));
  unpack(pack(source), join(cwd, "node_modules/released"));
  run(process.execPath, ["versions.mjs"], { cwd, timeout: 60_000 });
}

const CHECKS = { ...RUNNERS, ...TYPESCRIPT, ...EXAMPLES, ...BUNDLES, ...DEPLOYMENTS, versions };

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS)) {
  CHECKS[name]();
  console.log(`Works with: ${name}`);
}
