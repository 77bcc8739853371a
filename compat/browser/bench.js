// Compares a new page's first 1,000 calls to a Web Worker with comlink's, in Chromium:  npm run bench -- page
import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { duration, median, printTable, ratioText } from "../../bench/report.js";
import { ROOT, installIn, temporaryFolder } from "../shell.js";
import { load } from "../tools/index.js";
import { ISOLATION, openSite } from "./site.js";

const PAGE = join(ROOT, "compat/browser/first-calls");
const { BASELINE_BUILD, REPEATS = 5 } = process.env;

installIn(new URL("../../bench/calls/", import.meta.url));

/** Makes a production build of the page, with the package `name` taken from `path`. */
async function entryFor(label, name, path) {
  const site = temporaryFolder();
  const { build } = await load("esbuild");
  await build({
    entryPoints: [join(PAGE, "main.js"), join(PAGE, "worker.js")],
    alias: { "#library": join(PAGE, `${name}.js`), [name]: path },
    bundle: true,
    minify: true,
    format: "esm",
    outdir: site,
  });
  cpSync(join(ROOT, "compat/browser/page/index.html"), join(site, "index.html"));
  return { label, site, samples: [] };
}

const entries = [
  await entryFor("crosslane", "crosslane", join(ROOT, "dist/browser.js")),
  await entryFor("comlink", "comlink", join(ROOT, "bench/calls/node_modules/comlink")),
];
if (BASELINE_BUILD)
  entries.push(await entryFor("baseline", "crosslane", fileURLToPath(new URL("browser.js", BASELINE_BUILD))));

// Each run has a new browser, so that no code is compiled yet. The libraries alternate.
let browser;
for (let repeat = 0; repeat < REPEATS; repeat++) {
  for (const { site, samples } of entries) {
    const { title, posted } = await openSite("chromium", site, ISOLATION);
    samples.push(posted);
    browser = title;
  }
}

const medianNs = ({ samples }, field) => median(samples.map((sample) => sample[field])) * 1e6;
printTable(
  [browser, "Start to the first result", "The next 1,000 calls", "p50", "p99", "Ratio"],
  entries.map((entry, index) => [
    entry.label,
    ...["first", "total", "p50", "p99"].map((field) => duration(medianNs(entry, field))),
    index > 0 ? ratioText(medianNs(entry, "total") / medianNs(entries[0], "total")) : "",
  ]),
);
