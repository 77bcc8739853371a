// Bundles the page with Vite, and runs it in real browsers:  npm run test:browser -- [chromium] [firefox]
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { report } from "../portable/harness.js";
import { load } from "../tools/index.js";
import { BROWSERS } from "./browsers.js";

const ISOLATION = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };
const TIME_LIMIT_MS = 300_000;

/** Vite would put a stub in the place of a Node module, so reaching one has to fail the build. */
const refuseNodeModules = {
  name: "refuse-node-modules",
  enforce: "pre",
  resolveId: (id, importer) => assert(!id.startsWith("node:"), `${importer} imports ${id}`),
};

/** Gives the files of the site, by path. */
async function bundle() {
  const { build } = await load("vite");
  const { output } = await build({
    root: fileURLToPath(new URL("page", import.meta.url)),
    configFile: false,
    logLevel: "warn",
    plugins: [refuseNodeModules],
    worker: { format: "es", plugins: () => [refuseNodeModules] },
    build: { write: false },
  });
  return new Map(output.map(({ fileName, code, source }) => [`/${fileName}`, code ?? source]));
}

async function visit(open, files, isIsolated) {
  const server = createServer(async (request, response) => {
    if (request.method === "POST") server.emit("results", await json(request));
    const type = request.url.endsWith(".js") ? "text/javascript" : "text/html; charset=utf-8";
    response.writeHead(200, { "Content-Type": type, ...(isIsolated && ISOLATION) }).end(files.get(request.url));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const posted = once(server, "results", { signal: AbortSignal.timeout(TIME_LIMIT_MS) });
  const browser = await open(`http://127.0.0.1:${server.address().port}/index.html`);
  try {
    const [page] = await posted;
    assert.equal(page.isIsolated, isIsolated);
    return report(`${browser.title}, ${isIsolated ? "isolated" : "not isolated"}`, page.results);
  } finally {
    await browser.close();
    server.close().closeAllConnections();
  }
}

const files = await bundle();
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BROWSERS)) {
  for (const isIsolated of [true, false]) {
    if (!(await visit(BROWSERS[name], files, isIsolated))) process.exitCode = 1;
  }
}
