// The handlers of the bulk rows. Those that transfer their results do so in crosslane's way.
import { gzipSync } from "node:zlib";

export const echo = (bytes) => bytes;

/** The quickest level leaves the most of the time to the pool. */
export const compress = (bytes) => gzipSync(bytes, { level: 1 });

export function echoAndTransfer(bytes) {
  this.transfer(bytes.buffer);
  return bytes;
}

export function compressAndTransfer(bytes) {
  return echoAndTransfer.call(this, compress(bytes));
}
