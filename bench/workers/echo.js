// Sends back each message, over channels if it is given some, and otherwise over its parent's port.
import { parentPort, workerData } from "node:worker_threads";
import { loadCrosslane } from "../library.js";

async function echoOnChannels({ requests, replies }) {
  const { Rx, adopt } = await loadCrosslane();
  const rx = adopt(requests);
  const tx = adopt(replies);
  if (rx instanceof Rx) for (const n of rx) tx.send(n);
  else for await (const n of rx) await tx.send(n);
}

if (workerData.requests) await echoOnChannels(workerData);
else parentPort.on("message", (n) => parentPort.postMessage(n));
