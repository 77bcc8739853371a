// A port that is never waited for. Polling it is faster than listening, and takes a whole core even when idle.
import { receiveMessageOnPort } from "node:worker_threads";
import { checker } from "../payloads.js";

export { open, sender } from "./message-port.js";

function poll(port) {
  for (;;) {
    const received = receiveMessageOnPort(port);
    if (received) return received.message;
  }
}

export function receiver(port, { payload }) {
  const check = checker(payload);
  return (count) => {
    for (let n = 0; n < count; n++) check(poll(port), n);
  };
}

export const echo =
  ([requests, replies]) =>
  (count) => {
    for (let n = 0; n < count; n++) replies.postMessage(poll(requests));
  };

export const caller =
  ([requests, replies]) =>
  (count, record) => {
    for (let n = 0; n < count; n++) {
      requests.postMessage(n);
      record(poll(replies), n);
    }
  };
