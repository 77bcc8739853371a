// The limit: one producer, one consumer, numbers only, polling, and one atomic store a message on each side.
import { checker } from "../payloads.js";

const [TAIL, HEAD] = [0, 32];

export function open(capacity) {
  const ring = {
    counts: new Int32Array(new SharedArrayBuffer(256)),
    slots: new Float64Array(new SharedArrayBuffer(8 * capacity)),
  };
  return [[ring], [ring]];
}

export const sender =
  ({ counts, slots }) =>
  (count) => {
    const size = slots.length;
    for (let n = 0, tail = counts[TAIL], head = tail - size; n < count; n++) {
      while (tail - head >= size) head = Atomics.load(counts, HEAD);
      slots[tail & (size - 1)] = n;
      Atomics.store(counts, TAIL, ++tail);
    }
  };

export function receiver({ counts, slots }) {
  const check = checker("number");
  return (count) => {
    for (let n = 0, head = counts[HEAD], tail = head; n < count; n++) {
      while (head === tail) tail = Atomics.load(counts, TAIL);
      check(slots[head & (slots.length - 1)], n);
      Atomics.store(counts, HEAD, ++head);
    }
  };
}
