// Serves a worker's readings as server-sent events:  node examples/live-feed/main.js [PORT] [COUNT]
//
// Clients may come and leave at any time. A slow one holds up nobody, and is told how many readings it missed.
import { createServer } from "node:http";
import { pipeline } from "node:stream";
import { broadcast } from "crosslane";
import { spawn } from "crosslane/node";

const [port = 8080, count = Infinity] = process.argv.slice(2).map(Number);
const tx = broadcast(256, { lag: "skip" });
const feed = tx.subscribe();

async function* events(rx, told = 0) {
  for await (const reading of rx) {
    const missed = rx.missed - told;
    told += missed;
    if (missed > 0) yield `event: missed\ndata: ${missed}\n\n`;
    yield `data: ${JSON.stringify(reading)}\n\n`;
  }
}

const server = createServer((request, response) => {
  const rx = feed.subscribe();
  response.writeHead(200, { "content-type": "text/event-stream" }).on("close", () => rx.close());
  pipeline(events(rx), response, () => {});
}).listen(port, "127.0.0.1", () => console.log(`Listening on http://127.0.0.1:${server.address().port}`));

spawn(new URL("worker.js", import.meta.url), { tx: tx.intoBlocking(), count }).worker.on("exit", () => server.unref());
