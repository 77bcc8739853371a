// Runs production builds of the page in real browsers:  npm run test:browser -- [BROWSER or BUNDLER...]
import assert from "node:assert/strict";
import { join } from "node:path";
import { report } from "../portable/harness.js";
import { projectFrom } from "../project.js";
import { temporaryFolder } from "../shell.js";
import { BUNDLERS, bundleWithEsbuild } from "./bundlers.js";
import { ISOLATION, openSite } from "./site.js";

const SERVINGS = {
  isolated: ISOLATION,
  "isolated, no eval": { ...ISOLATION, "Content-Security-Policy": "script-src 'self'" },
  "not isolated": {},
};

const VISITS = [
  ["chromium", "vite", "isolated"],
  ["chromium", "vite", "not isolated"],
  ["chromium", "webpack", "isolated"],
  ["chromium", "esbuild", "isolated, no eval"],
  ["firefox", "vite", "isolated"],
  ["firefox", "vite", "not isolated"],
];

const page = join(projectFrom("browser/page", "portable"), "browser/page");
const sites = {};

async function build(bundler) {
  const site = temporaryFolder();
  await BUNDLERS[bundler](page, site);
  // The bundlers have no common way to name a worklet's module.
  bundleWithEsbuild(page, site, "worklet.js");
  return site;
}

async function visit(browserName, bundler, serving) {
  const site = (sites[bundler] ??= await build(bundler));
  const { title, posted } = await openSite(browserName, site, SERVINGS[serving]);
  assert.equal(posted.isIsolated, serving !== "not isolated");
  return report(`${title}, ${bundler}, ${serving}`, posted.results);
}

const chosen = VISITS.filter((each) => process.argv.slice(2).every((name) => each.includes(name)));
assert(chosen.length > 0, "No visit has all those names");
for (const each of chosen) if (!(await visit(...each))) process.exitCode = 1;
