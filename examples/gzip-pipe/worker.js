import { gzipSync } from "node:zlib";

/** Only ASCII letters change, so a chunk may end anywhere. */
const toUpperCase = (byte) => (byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte);

export function compress(chunk) {
  const part = gzipSync(chunk.map(toUpperCase));
  this.transfer(part.buffer); // The result moves to the main thread without a copy.
  return part;
}
