// Receives rows of flight data, from a broadcast or a port, and checks each. It posts a message once it is listening.
import { BroadcastChannel, parentPort, receiveMessageOnPort, workerData } from "node:worker_threads";
import { DATA } from "../data.js";
import { loadCrosslane } from "../library.js";
import { check } from "../tools.js";
import { acknowledge } from "../window.js";

const rows = DATA.flights();
let received = 0;

function take(row) {
  check(row.distance, rows[received % rows.length].distance);
  received++;
}

async function readBroadcast({ token }) {
  const { adopt } = await loadCrosslane();
  const rx = adopt(token).intoAsync();
  parentPort.postMessage("listening");
  for await (const row of rx) take(row);
}

/** Drains the port at each event, which spares it an event for each row. */
function readPort({ name, port = new BroadcastChannel(name), counter, capacity, isJson }) {
  port.onmessage = ({ data }) => {
    for (let message = data; message !== undefined; message = receiveMessageOnPort(port)?.message) {
      take(isJson ? JSON.parse(message) : message);
      acknowledge(counter, received, capacity);
    }
  };
  parentPort.postMessage("listening");
}

if (workerData.token) await readBroadcast(workerData);
else readPort(workerData);
