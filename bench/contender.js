// A contender's process. It writes a line when it has warmed up, and then a line of figures for each byte that it reads.
import { readSync, writeSync } from "node:fs";
import { selectRows } from "./rows.js";

const [STDIN, STDOUT] = [0, 1];

/** The read blocks, so that the event loop does no work during the other contenders' turns. */
const awaitTurn = () => readSync(STDIN, Buffer.alloc(1)) > 0;

const { name, contender, warmUpMs, turnMs, settings } = JSON.parse(process.argv[2]);
const [row] = await selectRows([name]);
const measure = await row.start(contender, settings);
if (warmUpMs > 0) await measure(warmUpMs);
writeSync(STDOUT, "ready\n");
while (awaitTurn()) writeSync(STDOUT, `${JSON.stringify(await measure(turnMs))}\n`);
process.exit();
