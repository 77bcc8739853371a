// A new page in Chromium makes 1,000 calls to a Web Worker, one at a time. Each turn has a new browser, so that no code
// is compiled yet. It needs `chromium` on the PATH.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { pathInBuild } from "../library.js";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** Makes a production build of the page, and gives its folder. */
async function buildSite(library, folder) {
  const { load } = await import("../../compat/tools/index.js");
  const { build } = await load("esbuild");
  const site = join(folder, `site-${process.pid}`);
  await build({
    entryPoints: [pathOf("../page/main.js"), pathOf("../page/worker.js")],
    alias: { "#library": pathOf(`../page/${library}.js`), crosslane: pathInBuild("browser.js") },
    bundle: true,
    minify: true,
    format: "esm",
    outdir: site,
  });
  cpSync(pathOf("../../compat/browser/page/index.html"), join(site, "index.html"));
  return site;
}

export const ROWS = {
  "first-1000": {
    ours: ["crosslane"],
    peers: ["comlink"],
    warmUpMs: 0,
    turns: 2,
    async start(library, { folder }) {
      const { ISOLATION, openSite } = await import("../../compat/browser/site.js");
      const site = await buildSite(library, folder);
      return async () => {
        const { posted } = await openSite("chromium", site, ISOLATION);
        return { startUp: posted.first, time: posted.total, p50: posted.p50, p99: posted.p99 };
      };
    },
  },
};
