// The scenes for select and merge.
import { check, range } from "../tools.js";
import { aborting, closeAll, inOrder, repeatingAsync } from "./row.js";

const sendersOf = (channels) => channels.map(([tx]) => tx);
const receiversOf = (channels) => channels.map(([, rx]) => rx);

export function endMergedOneshots(size, { merge, oneshot }) {
  const channels = range(size).map(() => oneshot());
  for (const tx of sendersOf(channels)) tx.send(1);
  async function work() {
    let sum = 0;
    for await (const value of merge(receiversOf(channels))) sum += value;
    check(sum, size);
  }
  return { count: size, work };
}

/** Each receive has to wait, since its message is sent after it has begun. */
export async function receiveBesideIdleInputs(size, { bounded, merge }) {
  const channels = range(size).map(() => bounded(1));
  const senders = sendersOf(channels);
  const merged = merge(receiversOf(channels));
  async function step(n) {
    const received = merged.recv();
    senders[0].trySend(n);
    check(await received, n);
  }
  await step(0);
  return { ...repeatingAsync(20_000, step), end: () => closeAll(merged, senders) };
}

/** A select has to look at every arm, so the cost is for each arm. */
export const waitOnArms =
  (capacity) =>
  (size, { bounded, select }) => {
    const channels = range(size).map(() => bounded(capacity));
    async function step() {
      const selected = select(receiversOf(channels));
      await channels.at(-1)[0].send(0);
      check((await selected).key, size - 1);
    }
    const { count, work } = repeatingAsync(30, step);
    return { count: count * size, work, end: () => closeAll(channels) };
  };

export function addAndRemoveInputs(size, { bounded, merge }) {
  const channels = range(size).map(() => bounded(1));
  const merged = merge([], { keepOpen: true });
  const settled = Promise.allSettled([merged.recv()]);
  let removed;
  function work() {
    const inputs = receiversOf(channels).map((rx) => merged.add(rx));
    removed = inOrder(inputs, "shuffled").map((input) => input.remove());
  }
  function end() {
    closeAll(merged, removed, sendersOf(channels));
    return settled;
  }
  return { count: size, work, end };
}

export function serveMergeReceives(size, { merge, oneshot }) {
  const channels = range(size).map(() => oneshot());
  const merged = merge(receiversOf(channels));
  function work() {
    const receives = range(size).map(() => merged.recv());
    for (const tx of inOrder(sendersOf(channels), "shuffled")) tx.send(1);
    return Promise.all(receives);
  }
  return { count: size, work, end: () => merged.close() };
}

export function serveMergesOfClones(size, { merge, unbounded }) {
  const [tx, rx] = unbounded();
  const merges = range(size).map(() => merge([rx.clone()]));
  const receives = merges.map((merged) => merged.recv());
  const work = () => Promise.all([tx.sendAll(range(size)), ...receives]);
  return { count: size, work, end: () => closeAll(tx, rx, merges) };
}

export function abortMergeReceives(size, { merge, oneshot }) {
  const channels = range(size).map(() => oneshot());
  const merged = merge(receiversOf(channels));
  const controllers = range(size).map(() => new AbortController());
  const receives = controllers.map(({ signal }) => merged.recv({ signal }));
  const end = () => closeAll(merged, sendersOf(channels));
  return { count: size, work: aborting(controllers, "shuffled", receives), end };
}

export function abortSelectsOnTimer(size, { after, select }) {
  const timer = after(1e6);
  const controllers = range(size).map(() => new AbortController());
  const selects = controllers.map(({ signal }) => select([timer], { signal }));
  return { count: size, work: aborting(controllers, "shuffled", selects) };
}
