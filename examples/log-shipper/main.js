// Logs with pino while a worker writes the file:  node examples/log-shipper/main.js FILE [exit | throw]
//
// Every line reaches the file, whether the process ends by itself, by process.exit or by an uncaught error.
import pino from "pino";
import { spawnWritable } from "crosslane/node";

const [file = "app.log", ending] = process.argv.slice(2);
const log = pino(spawnWritable(new URL("worker.js", import.meta.url), file));

for (let n = 0; n < 25_000; n++) log.info({ n }, "handled a request");

if (ending === "exit") process.exit(3);
if (ending === "throw") throw new Error("The program failed");
