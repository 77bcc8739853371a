// Plays one role of one library, for as many messages as it is told each time.
import { parentPort, workerData } from "node:worker_threads";

const { library, role, end, row } = workerData;
const adapter = await import(`./libraries/${library}.js`);
if (row.mixed) await adapter.mixIn?.();
const run = adapter[role](end, row);
parentPort.on("message", async (count) => parentPort.postMessage(await run(count)));
