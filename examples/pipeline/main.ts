// Sums a file of trades, one JSON object to a line, by symbol:  node examples/pipeline/main.ts FILE
// Before Node 22.18, compile it:  npx tsc -p examples/pipeline && node build/pipeline/main.js FILE
//
//   read ─texts─▶ two parsers ─trades─▶ totals
import { createReadStream } from "node:fs";
import { extname } from "node:path";
import { bounded } from "crosslane";
import { spawn } from "crosslane/node";
import type { Totals } from "./totals.ts";
import { fields } from "./trade.ts";

const [file] = process.argv.slice(2);
if (file === undefined) fail("give the name of a file");

const [feed, texts] = bounded<string>(8);
const [output, trades] = bounded(8192, { fields });

/** A module beside this one, whether it is compiled or not. */
const stage = (name: string): URL => new URL(name + extname(import.meta.url), import.meta.url);

const parsers = [1, 2].map(() =>
  spawn(stage("parser"), { texts: texts.clone().intoBlocking(), trades: output.clone().intoBlocking() }),
);
// The threads have their clones. A handle kept here would hold its channel open for ever.
texts.close();
output.close();
const summer = spawn<Totals>(stage("totals"), { trades: trades.intoBlocking() });

try {
  const [totals] = await Promise.all([summer.join(), read(file), ...parsers.map((parser) => parser.join())]);
  for (const [symbol, { size, value }] of [...totals].sort(([a], [b]) => a.localeCompare(b))) {
    console.log(`${symbol} ${size} ${value.toFixed(2)}`);
  }
} catch (error) {
  fail(firstCause(error as Error).message);
}

async function read(path: string): Promise<void> {
  await feed.sendAll(wholeLines(path));
  feed.close();
}

/** Yields a file in large pieces, each of which ends where a line does. */
async function* wholeLines(path: string): AsyncGenerator<string> {
  let rest = "";
  for await (const chunk of createReadStream(path, "utf8")) {
    const text = rest + (chunk as string);
    const end = text.lastIndexOf("\n") + 1;
    rest = text.slice(end);
    yield text.slice(0, end);
  }
  yield rest;
}

/** A stage that fails cuts off its neighbours, whose errors then have its error as their cause. */
function firstCause(error: Error): Error {
  return error.cause instanceof Error ? firstCause(error.cause) : error;
}

function fail(message: string): never {
  console.error(`pipeline: ${message}`);
  process.exit(1);
}
