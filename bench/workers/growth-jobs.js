// The handlers for the scenes in growth/pools.js.
import { once } from "node:events";

export const echo = (value) => value;

export async function awaitCancelling() {
  if (!this.isCancelled) await once(this.signal, "abort");
}

export function transferEach(count) {
  const buffers = Array.from({ length: count }, () => new ArrayBuffer(2048));
  for (const buffer of buffers) this.transfer(buffer);
  return buffers;
}
