// The least that a queue can be: one producer, one consumer, numbers only, polling, and on each side one atomic
// store a message.
import { checker } from "../payloads.js";

const [TAIL, HEAD] = [0, 32];
/** Each end keeps its own count, and the last that it saw of the other's. */
const [OWN, OTHER] = [0, 1];

export function open(capacity) {
  const ring = {
    counts: new Int32Array(new SharedArrayBuffer(256)),
    slots: new Float64Array(new SharedArrayBuffer(8 * capacity)),
  };
  return [[ring], [ring]];
}

/** Gives the function that adds a number. */
function writer({ counts, slots }) {
  const size = slots.length;
  const known = Int32Array.of(0, 0);
  return (value) => {
    while (known[OWN] - known[OTHER] >= size) known[OTHER] = Atomics.load(counts, HEAD);
    slots[known[OWN] & (size - 1)] = value;
    Atomics.store(counts, TAIL, ++known[OWN]);
  };
}

/** Gives the function that takes a number. */
function reader({ counts, slots }) {
  const known = Int32Array.of(0, 0);
  return () => {
    while (known[OWN] === known[OTHER]) known[OTHER] = Atomics.load(counts, TAIL);
    const value = slots[known[OWN] & (slots.length - 1)];
    Atomics.store(counts, HEAD, ++known[OWN]);
    return value;
  };
}

export function sender(ring) {
  const write = writer(ring);
  return (count) => {
    for (let n = 0; n < count; n++) write(n);
  };
}

export function receiver(ring) {
  const [read, check] = [reader(ring), checker("number")];
  return (count) => {
    for (let n = 0; n < count; n++) check(read(), n);
  };
}

export function echo([requests, replies]) {
  const [read, write] = [reader(requests), writer(replies)];
  return (count) => {
    for (let n = 0; n < count; n++) write(read());
  };
}

export function caller([requests, replies]) {
  const [write, read] = [writer(requests), reader(replies)];
  return (count, record) => {
    for (let n = 0; n < count; n++) {
      write(n);
      record(read(), n);
    }
  };
}
