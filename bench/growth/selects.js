// The scenes for select and merge.
import { check, range } from "../tools.js";
import { closeAll, repeatingAsync } from "./row.js";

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
  return { ...repeatingAsync(500, step), end: () => closeAll(merged, senders) };
}

/** A select has to look at every arm, so the cost is for each arm. */
export function waitOnArms(size, { bounded, select }) {
  const channels = range(size).map(() => bounded(1));
  async function work() {
    const selected = select(receiversOf(channels));
    channels.at(-1)[0].trySend(0);
    check((await selected).key, size - 1);
  }
  return { count: size, work, end: () => closeAll(channels) };
}
