// An object-mode stream used as a channel: the producer waits for "drain", and the consumer awaits each value.
import { once } from "node:events";
import { PassThrough } from "node:stream";

export function local(capacity) {
  const stream = new PassThrough({ objectMode: true, highWaterMark: capacity / 2 });
  const values = stream[Symbol.asyncIterator]();
  return {
    async produce(count) {
      for (let n = 0; n < count; n++) if (!stream.write(n)) await once(stream, "drain");
    },
    async consume(count, check) {
      for (let n = 0; n < count; n++) check((await values.next()).value, n);
    },
  };
}
