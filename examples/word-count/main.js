// Counts a word in every file under a directory:  npm start -- [DIR] [WORD]
//
//   walk ─paths─▶ readers ─lines─▶ counters ─counts─▶ sum
//     └──────────────┴─errors─▶ report
//
// No stage sends an "end" message. Each ends when its input is disconnected, which closes its outputs in turn.
// The first failure of any stage, or Ctrl-C, stops them all.
import { readdir, stat } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { ChannelError, bounded, unbounded } from "crosslane";
import { spawn } from "crosslane/node";

const [dir = "lib", word = "channel"] = process.argv.slice(2);
if (word === "" || word.includes("\n")) fail("WORD must be some text on one line");
const root = await stat(dir).catch((error) => fail(`cannot read ${dir}: ${error.code}`));

const [pathsTx, pathsRx] = bounded(256);
const [linesTx, linesRx] = bounded(64);
const [countsTx, countsRx] = bounded(256);
const [errorsTx, errorsRx] = unbounded();

const stopping = new AbortController();
const { signal } = stopping;
process.once("SIGINT", () => stop("interrupted", 130));

const start = (file, data) => spawn(new URL(file, import.meta.url), data, { signal });
const threads = [];
for (let i = 0; i < Math.min(Math.ceil(availableParallelism() / 2) + 1, 4); i++) {
  threads.push(
    start("reader.js", {
      paths: pathsRx.clone().intoBlocking(),
      lines: linesTx.clone().intoBlocking(),
      errors: errorsTx.clone().intoBlocking(),
    }),
    start("counter.js", {
      word,
      lines: linesRx.clone().intoBlocking(),
      counts: countsTx.clone().intoBlocking(),
    }),
  );
}
// The threads have their clones. A handle kept here would hold its channel open for ever.
for (const handle of [pathsRx, linesTx, linesRx, countsTx]) handle.close();

const stages = [sum(), report(), feed(), ...threads.map((thread) => thread.join())];
const [total] = await Promise.all(stages.map((stage) => stage.catch((error) => stop(originOf(error), 1))));
if (!signal.aborted) console.log(total);

function stop(reason, exitCode) {
  if (signal.aborted) return;
  console.error("word-count:", reason);
  process.exitCode = exitCode;
  stopping.abort(reason);
}

/** A stage may be the first to report the crash of another, whose error is then the cause of its own. */
function originOf(error) {
  return error instanceof ChannelError && "cause" in error ? originOf(error.cause) : error;
}

async function feed() {
  await pathsTx.sendAll(root.isDirectory() ? walk(Buffer.from(dir)) : [dir], { signal });
  pathsTx.close();
  errorsTx.close();
}

/** Like `grep -r`, it follows no links. Paths are bytes, because a file's name need not be valid text. */
async function* walk(directory) {
  const entries = await readdir(directory, { withFileTypes: true, encoding: "buffer" }).catch(async (error) => {
    await errorsTx.send(error);
    return [];
  });
  for (const entry of entries) {
    const path = Buffer.concat([directory, Buffer.from("/"), entry.name]);
    if (entry.isDirectory()) yield* walk(path);
    else if (entry.isFile()) yield path;
  }
}

async function sum() {
  let total = 0;
  for await (const count of countsRx) total += count;
  return total;
}

async function report() {
  for await (const error of errorsRx.iter({ signal })) {
    console.error(`word-count: ${error.message}`);
    process.exitCode ??= 1;
  }
}

function fail(message) {
  console.error(`word-count: ${message}`);
  process.exit(2);
}
