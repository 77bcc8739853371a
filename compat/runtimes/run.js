// The test suite on later versions of Node, and the scenario and smoke suites on Bun and Deno:
//   npm run test:runtimes -- [NAME...]
import { fileURLToPath } from "node:url";
import { installIn, outputOf, run } from "../shell.js";

installIn(new URL(".", import.meta.url));

const installed = (path) => fileURLToPath(new URL(`node_modules/${path}`, import.meta.url));
const MOCHA = ["node_modules/mocha/bin/mocha.js", "--reporter", "dot"];
/** The tests in spec/systematic run on the oldest and the newest version of Node, and not on those between. */
const QUICK = [[...MOCHA, "--ignore", "spec/systematic/**"]];
const PORTABLE = [
  ["compat/smoke/main.js"],
  ["spec/support/value-checks.js", "classes"],
  ["compat/runtimes/scenarios.js"],
];
const suitesWith = (...flags) => PORTABLE.map((args) => [...flags, ...args]);

const RUNTIMES = {
  node22: [installed("node22/bin/node"), QUICK],
  node24: [installed("node24/bin/node"), QUICK],
  node26: [installed("node26/bin/node"), [MOCHA]],
  bun: [installed("@oven/bun-linux-x64/bin/bun"), suitesWith("--no-install", "--expose-gc")],
  deno: [
    installed("@deno/linux-x64-glibc/deno"),
    suitesWith("run", "--allow-all", "--no-lock", "--v8-flags=--expose-gc"),
  ],
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(RUNTIMES)) {
  const [command, runs] = RUNTIMES[name];
  console.log(`${name}: ${outputOf(command, ["--version"]).split("\n")[0]}`);
  for (const args of runs)
    run(command, args, { env: { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" } });
}
