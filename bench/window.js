// Backpressure for ports, at its cheapest: the receiver publishes its count in shared memory, twice for each window.
// Without it, a sender would fill the memory, and would not be comparable with a bounded channel's.

export const newCounter = () => new Int32Array(new SharedArrayBuffer(4));

/** Blocks a sender that has sent `sent` messages until the next one fits in the window. */
export function awaitRoom(counter, sent, capacity) {
  for (let received = Atomics.load(counter, 0); sent - received >= capacity; received = Atomics.load(counter, 0)) {
    Atomics.wait(counter, 0, received);
  }
}

export function acknowledge(counter, received, capacity) {
  if (received % (capacity / 2) !== 0) return;
  Atomics.store(counter, 0, received);
  Atomics.notify(counter, 0);
}
