// Sends the values of a data set, over and over, on a channel or to its parent's port.
import { parentPort, workerData } from "node:worker_threads";
import { DATA } from "../data.js";
import { loadCrosslane } from "../library.js";
import { awaitRoom } from "../window.js";

function sendOnChannel(values, tx) {
  for (;;) for (const value of values) tx.send(value);
}

function sendOnPort(values, { counter, capacity, isJson }) {
  for (let sent = 0; ; sent++) {
    const value = values[sent % values.length];
    awaitRoom(counter, sent, capacity);
    parentPort.postMessage(isJson ? JSON.stringify(value) : value);
  }
}

const values = DATA[workerData.data]();
if (workerData.token) sendOnChannel(values, (await loadCrosslane()).adopt(workerData.token));
else sendOnPort(values, workerData);
