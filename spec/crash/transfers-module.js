// The module of the pools in transfers.js. Its thread pauses at a given step in shared memory.
import { intercept, pretendCores, real } from "../support/atomics.js";

/** The words that the thread shares with the test. */
export const [STEPS_LEFT, PAUSED, RUNS] = [0, 1, 2];

let words;

export default function setUp(shared) {
  words = shared;
  pretendCores(1);
  intercept((mayHaveWritten) => {
    if (!mayHaveWritten || real.load(words, STEPS_LEFT) <= 0 || real.sub(words, STEPS_LEFT, 1) !== 1) return;
    real.store(words, PAUSED, 1);
    real.notify(words, PAUSED);
    while (real.load(words, PAUSED) === 1) real.wait(words, PAUSED, 1);
  });
}

/** Moves `bytes` back, and counts the run in the word that their value chooses. */
export function echo(bytes) {
  words[RUNS + bytes[0]]++;
  this.transfer(bytes.buffer);
  return bytes;
}
