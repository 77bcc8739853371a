// In its "unsafe" mode, which never lets the event loop turn, and is its fastest.
import { Chan } from "ts-chan";

export function local(capacity) {
  const chan = new Chan(capacity).setUnsafe(true);
  return {
    async produce(count) {
      for (let n = 0; n < count; n++) await chan.send(n);
    },
    async consume(count, check) {
      for (let n = 0; n < count; n++) check((await chan.recv()).value, n);
    },
  };
}
