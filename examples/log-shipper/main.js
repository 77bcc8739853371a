// Logs with pino while a worker writes the file:  node examples/log-shipper/main.js FILE [exit | throw]
//
// Every line reaches the file, whether the process ends by itself, by process.exit or by an uncaught error.
import pino from "pino";
import { bounded } from "crosslane";
import { spawn, toWritable } from "crosslane/node";

const [file = "app.log", ending] = process.argv.slice(2);

const [tx, rx] = bounded(10_000);
const shipper = spawn(new URL("worker.js", import.meta.url), { lines: rx.intoBlocking(), file }).unref();
// The sender is a blocking one, so each line is in the channel when the call to the logger returns.
const stream = toWritable(tx.intoBlocking());
process.on("exit", () => {
  stream.end();
  shipper.joinBlocking();
});

const log = pino(stream);
for (let n = 0; n < 25_000; n++) log.info({ n }, "handled a request");

if (ending === "exit") process.exit(3);
if (ending === "throw") throw new Error("The program failed");
