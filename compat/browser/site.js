// Serves a built page to a browser, and waits for the page to post its results.
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { BROWSERS } from "./browsers.js";

export const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};

const TIME_LIMIT_MS = 300_000;

/** Opens `index.html` of the folder `site` in a new browser. Gives the browser's title and what the page posted. */
export async function openSite(browserName, site, headers) {
  const server = createServer(async (request, response) => {
    if (request.method === "POST") server.emit("results", await json(request));
    const { pathname } = new URL(request.url, "http://127.0.0.1");
    const type = pathname.endsWith(".js") ? "text/javascript" : "text/html; charset=utf-8";
    const body = await readFile(join(site, pathname)).catch(() => "");
    response.writeHead(200, { "Content-Type": type, ...headers }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const results = once(server, "results", { signal: AbortSignal.timeout(TIME_LIMIT_MS) });
  const browser = await BROWSERS[browserName](`http://127.0.0.1:${server.address().port}/index.html`);
  try {
    const [posted] = await results;
    return { title: browser.title, posted };
  } finally {
    await browser.close();
    server.close().closeAllConnections();
  }
}
