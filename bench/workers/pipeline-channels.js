// The pipeline on channels. This file is the program, and the module of each of its threads.
import { isMainThread } from "node:worker_threads";
import { loadCrosslane, loadCrosslaneNode } from "../library.js";
import { DEPTH, finish, parse, readChunks, valueOf } from "./pipeline-stages.js";

/** About as many rows as `DEPTH` arrays hold. */
const ROW_CAPACITY = 8192;

const STAGES = {
  parseToArrays({ input, output }) {
    for (const text of input) output.send(parse(text));
  },
  parseToRows({ input, output }) {
    for (const text of input) for (const row of parse(text)) output.send(row);
  },
  sumArrays({ input }) {
    let sum = 0;
    for (const rows of input) for (const row of rows) sum += valueOf(row);
    return sum;
  },
  sumRows({ input }) {
    let sum = 0;
    for (const row of input) sum += valueOf(row);
    return sum;
  },
};

export default ({ stage, ...handles }) => STAGES[stage](handles);

async function main({ file, passes, isRowByRow, fields }) {
  const { bounded } = await loadCrosslane();
  const { spawn } = await loadCrosslaneNode();
  const url = new URL(import.meta.url);
  const [textsTx, textsRx] = bounded(DEPTH);
  const [rowsTx, rowsRx] = isRowByRow ? bounded(ROW_CAPACITY, { fields }) : bounded(DEPTH);
  const [parser, summer] = isRowByRow ? ["parseToRows", "sumRows"] : ["parseToArrays", "sumArrays"];

  spawn(url, { stage: parser, input: textsRx.clone().intoBlocking(), output: rowsTx.clone().intoBlocking() });
  spawn(url, { stage: parser, input: textsRx.intoBlocking(), output: rowsTx.intoBlocking() });
  const last = spawn(url, { stage: summer, input: rowsRx.intoBlocking() });

  await textsTx.sendAll(readChunks(file, passes));
  textsTx.close();
  finish(await last.join());
}

if (isMainThread) await main(JSON.parse(process.argv[2]));
