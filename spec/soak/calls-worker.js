// The soak's handlers. Each first writes in the ledger that it has run.
import { setImmediate as nextTurn } from "node:timers/promises";

let runs;

/** The set-up fails while `down[0]` is set. */
export default ({ ledger, down }) => {
  if (down[0]) throw Object.assign(new Error("An outage"), { code: "E_DOWN" });
  runs = ledger;
};

const record = (id) => id >= 0 && Atomics.add(runs, id, 1);

export const plain = (id) => (record(id), id);
export const carry = (id, handle) => (record(id), { id, handle });

export function raise(id) {
  record(id);
  throw Object.assign(new Error("as asked"), { id });
}

export async function later(id) {
  record(id);
  await nextTurn(undefined, { signal: this.signal });
  return id;
}

export function* repeat(id, times) {
  record(id);
  while (times-- > 0) yield id;
}

/** Gives back `words`, with the last one negated. */
export function bulk(id, words, isMoved) {
  record(id);
  if (words[0] !== id || words.at(-1) !== id) throw new Error(`Call ${id} got the buffer of call ${words[0]}`);
  words[words.length - 1] = ~id;
  if (isMoved) this.transfer(words.buffer);
  return words;
}

export function retire(id) {
  record(id);
  this.retire();
  return id;
}

export function runAway(id) {
  record(id);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}
