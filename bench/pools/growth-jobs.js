// The handlers of growth.js.
import { once } from "node:events";

export const echo = (value) => value;

export function echoAndTransfer(buffer) {
  this.transfer(buffer);
  return buffer;
}

export function* pair(value) {
  yield value;
  yield value;
}

/** Holds its thread until the first word is no longer 0. */
export const hold = (words) => void Atomics.wait(words, 0, 0);

export async function awaitCancelling() {
  if (!this.isCancelled) await once(this.signal, "abort");
}
