import { Channel } from "async-channel";

export function local(capacity) {
  const channel = new Channel(capacity);
  return {
    async produce(count) {
      for (let n = 0; n < count; n++) await channel.push(n);
    },
    async consume(count, check) {
      for (let n = 0; n < count; n++) check(await channel.get(), n);
    },
  };
}
