// The scenes for broadcasts.
import { range } from "../tools.js";
import { closeAll, inOrder, repeating } from "./row.js";

const KILOBYTE = new Uint8Array(1024);

/** Each subscriber has read to another position, so the slowest changes as they close. */
export const closeSubscribers =
  (first, options) =>
  (size, { broadcast }) => {
    const tx = broadcast(size, options);
    const subscribers = range(size).map((n) => {
      const rx = tx.subscribe();
      tx.trySend(n);
      return rx;
    });
    return { count: size, work: () => closeAll(inOrder(subscribers, first)), end: () => tx.close() };
  };

export const deliver =
  (options) =>
  (size, { broadcast }) => {
    const tx = broadcast(4, options);
    const subscribers = range(size).map(() => tx.subscribe());
    const received = Promise.all(subscribers.map((rx) => rx.recv()));
    function work() {
      tx.trySend(KILOBYTE);
      return received;
    }
    return { count: size, work, end: () => closeAll(tx, subscribers) };
  };

export function readForWaitingSender(size, { broadcast }) {
  const tx = broadcast(1);
  const subscribers = range(size).map(() => tx.subscribe());
  tx.trySend(KILOBYTE);
  const sent = tx.send(KILOBYTE);
  function work() {
    for (const rx of subscribers) rx.tryRecv();
    return sent;
  }
  return { count: size, work, end: () => closeAll(tx, subscribers) };
}

export function passBesideSenders(size, { broadcast }) {
  const tx = broadcast(4);
  const rx = tx.subscribe();
  const clones = range(size).map(() => tx.clone());
  function step() {
    tx.trySend(KILOBYTE);
    rx.tryRecv();
  }
  return { ...repeating(1000, step), end: () => closeAll(tx, rx, clones) };
}

export const closeSendersBesideWaiters =
  (options) =>
  (size, { broadcast }) => {
    const tx = broadcast(4, options);
    const clones = range(size).map(() => tx.clone());
    const subscribers = range(size).map(() => tx.subscribe());
    const settled = Promise.allSettled(subscribers.map((rx) => rx.recv()));
    function end() {
      closeAll(tx, subscribers);
      return settled;
    }
    return { count: size, work: () => closeAll(clones), end };
  };
