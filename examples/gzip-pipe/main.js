// Upper-cases a file on a blocking worker, and compresses the result:  node examples/gzip-pipe/main.js IN OUT
//
//   file ─▶ toWritable ─channel─▶ worker ─channel─▶ toReadable ─▶ gzip ─▶ file
//
// A slow disk holds back every stage before it, and an error in any stage fails all the others.
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { bounded } from "crosslane";
import { spawn, toReadable, toWritable } from "crosslane/node";

const [from, to] = process.argv.slice(2);
if (!to) fail("give two files, IN and OUT");

const [inputTx, input] = bounded(4);
const [output, outputRx] = bounded(4);
const worker = spawn(new URL("worker.js", import.meta.url), {
  input: input.intoBlocking(),
  output: output.intoBlocking(),
});

await Promise.all([
  pipeline(createReadStream(from), toWritable(inputTx, { objectMode: false })),
  pipeline(toReadable(outputRx, { objectMode: false }), createGzip(), createWriteStream(to)),
  worker.join(),
]).catch((error) => fail(error.message));

function fail(message) {
  console.error(`gzip-pipe: ${message}`);
  process.exit(1);
}
