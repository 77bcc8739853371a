// The test suite on later versions of Node, and the smoke suite on Bun and Deno:  npm run test:runtimes -- [NAME...]
import { fileURLToPath } from "node:url";
import { installIn, outputOf, run } from "../shell.js";

installIn(new URL(".", import.meta.url));

const installed = (path) => fileURLToPath(new URL(`node_modules/${path}`, import.meta.url));
const SUITE = ["node_modules/mocha/bin/mocha.js", "--reporter", "dot"];
const SMOKE = "compat/smoke/main.js";

const RUNTIMES = {
  node22: [installed("node22/bin/node"), SUITE],
  node24: [installed("node24/bin/node"), SUITE],
  node26: [installed("node26/bin/node"), SUITE],
  bun: [installed("@oven/bun-linux-x64/bin/bun"), ["--no-install", SMOKE]],
  deno: [installed("@deno/linux-x64-glibc/deno"), ["run", "--allow-all", "--no-lock", SMOKE]],
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(RUNTIMES)) {
  const [command, args] = RUNTIMES[name];
  console.log(`${name}: ${outputOf(command, ["--version"]).split("\n")[0]}`);
  run(command, args, { env: { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" } });
}
