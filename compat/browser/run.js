// Runs production builds of the page in real browsers:  npm run test:browser -- [BROWSER, BUNDLER or manual...]
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { report } from "../portable/harness.js";
import { projectFrom, projectWith } from "../project.js";
import { temporaryFolder } from "../shell.js";
import { recipe } from "../tools/files.js";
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

/** The manual's page prints the squares that its worker sends. Here it posts them too. */
async function visitManual() {
  const files = recipe("page");
  const prologue = "const printed = []; console.log = (value) => printed.push(value);";
  const epilogue = 'await fetch("/", { method: "POST", body: JSON.stringify(printed) });';
  const project = projectWith({ ...files, "main.js": [prologue, files["main.js"], epilogue].join("\n") });
  const site = temporaryFolder();
  bundleWithEsbuild(project, site, "main.js", "worker.js");
  cpSync(join(page, "index.html"), join(site, "index.html"));
  const { title, posted } = await openSite("chromium", site, ISOLATION);
  assert.deepEqual(
    posted,
    Array.from({ length: 100 }, (_, n) => n * n),
  );
  console.log(`${title} runs the manual's page`);
}

const isChosen = (names) => process.argv.slice(2).every((name) => names.includes(name));
const hasManual = isChosen(["chromium", "manual"]);
const chosen = VISITS.filter(isChosen);
assert(hasManual || chosen.length > 0, "No visit has all those names");
if (hasManual) await visitManual();
for (const each of chosen) if (!(await visit(...each))) process.exitCode = 1;
