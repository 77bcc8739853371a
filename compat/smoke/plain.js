import { workerData } from "node:worker_threads";
import { adopt } from "crosslane";

await adopt(workerData).send("plain");
