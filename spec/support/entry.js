// Where `onWorker` and `inProcess` start.
import { isMainThread, workerData } from "node:worker_threads";
import run from "./runner.js";

if (isMainThread) {
  await import("./gc.js");
  console.log(JSON.stringify({ result: await run(JSON.parse(process.argv[2])) }));
} else {
  await run(workerData);
}
