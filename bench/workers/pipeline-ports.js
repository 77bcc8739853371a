// The pipeline on ports. This file is the program, and the module of each of its threads.
// A receiver answers each message, which gives its sender credit for another. `null` marks the end.
import { on, once } from "node:events";
import { MessageChannel, Worker, isMainThread, parentPort, workerData } from "node:worker_threads";
import { DEPTH, finish, parse, readChunks, valueOf } from "./pipeline-stages.js";

const PARSERS = 2;

function senderOn(port) {
  let credit = DEPTH / PARSERS;
  port.on("message", () => credit++);
  return async (value) => {
    while (credit === 0) await once(port, "message");
    credit--;
    port.postMessage(value);
  };
}

async function* messagesOn(port) {
  for await (const [value] of on(port, "message")) {
    if (value === null) return;
    yield value;
    port.postMessage("credit");
  }
}

const STAGES = {
  async parse([input, output]) {
    const send = senderOn(output);
    for await (const text of messagesOn(input)) await send(parse(text));
    await send(null);
  },
  async sum(inputs) {
    let sum = 0;
    async function addAll(input) {
      for await (const rows of messagesOn(input)) for (const row of rows) sum += valueOf(row);
    }
    await Promise.all(inputs.map(addAll));
    parentPort.postMessage(sum);
  },
};

const startStage = (stage, ports) =>
  new Worker(new URL(import.meta.url), { workerData: { stage, ports }, transferList: ports });

function startParser() {
  const texts = new MessageChannel();
  const rows = new MessageChannel();
  startStage("parse", [texts.port2, rows.port1]);
  return { send: senderOn(texts.port1), output: rows.port2 };
}

async function main({ file, passes }) {
  const parsers = Array.from({ length: PARSERS }, startParser);
  const outputs = parsers.map(({ output }) => output);
  const result = once(startStage("sum", outputs), "message");

  let count = 0;
  for await (const text of readChunks(file, passes)) {
    await parsers[count % PARSERS].send(text);
    count++;
  }
  for (const { send } of parsers) await send(null);
  const [sum] = await result;
  finish(sum);
}

if (isMainThread) await main(JSON.parse(process.argv[2]));
else await STAGES[workerData.stage](workerData.ports);
