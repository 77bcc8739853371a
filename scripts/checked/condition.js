// Takes the export condition of the checked build out of package.json while npm packs it, and puts it back afterwards.
// That build is not published, so the published manifest must not name it.
//
//   node scripts/checked/condition.js remove|restore
import { readFileSync, writeFileSync } from "node:fs";

const CONDITION = "crosslane-checked";
const ENTRIES = { ".": "./build/checked/index.js", "./node": "./build/checked/node.js" };

const action = process.argv[2];
if (action !== "remove" && action !== "restore") throw new Error("Say whether to remove or restore the condition.");

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
for (const [entry, file] of Object.entries(ENTRIES)) {
  const { types, ...others } = manifest.exports[entry];
  delete others[CONDITION];
  const checked = action === "restore" ? { [CONDITION]: { "module-sync": file } } : {};
  // The first condition that matches is used.
  manifest.exports[entry] = { types, ...checked, ...others };
}
writeFileSync("package.json", `${JSON.stringify(manifest, null, 2)}\n`);
