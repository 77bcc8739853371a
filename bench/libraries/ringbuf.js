// One element a call. It cannot wait, so both sides poll.
import { RingBuffer } from "ringbuf.js";
import { checker } from "../payloads.js";

export function open(capacity) {
  const storage = RingBuffer.getStorageForCapacity(capacity, Float64Array);
  return [[storage], [storage]];
}

export function sender(storage) {
  const [ring, element] = [new RingBuffer(storage, Float64Array), new Float64Array(1)];
  return (count) => {
    for (let n = 0; n < count; n++) {
      element[0] = n;
      while (ring.push(element, 1) === 0);
    }
  };
}

export function receiver(storage) {
  const [ring, element, check] = [new RingBuffer(storage, Float64Array), new Float64Array(1), checker("number")];
  return (count) => {
    for (let n = 0; n < count; n++) {
      while (ring.pop(element, 1) === 0);
      check(element[0], n);
    }
  };
}
