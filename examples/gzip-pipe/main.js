// Upper-cases a file and compresses it, on one thread for each core:  node examples/gzip-pipe/main.js IN OUT
//
// Each chunk is compressed by itself, and gunzip reads such parts, one after another, as one file. `map` keeps them in
// order and reads only a few chunks ahead, so a slow disk holds back every stage. An error in any stage fails them all.
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { gzipSync } from "node:zlib";
import { pool } from "crosslane/node";

const [from, to] = process.argv.slice(2);
if (!to) fail("give two files, IN and OUT");

const workers = pool(new URL("worker.js", import.meta.url));
const output = createWriteStream(to);
// An empty input has no chunks, and gunzip needs at least one part.
output.write(gzipSync(""));

await pipeline(
  createReadStream(from, { highWaterMark: 2 ** 20 }),
  (chunks, { signal }) => workers.map("compress", chunks, { signal }),
  output,
).catch((error) => fail(error.message));
await workers.close();

function fail(message) {
  console.error(`gzip-pipe: ${message}`);
  process.exit(1);
}
