/** The seed of this run. Set SEED to repeat one. */
export const SEED = Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31));

/** Scrambles a 32-bit counter; the constants are those of MurmurHash3's finalizer. */
export function scramble(state) {
  const first = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}

export const GOLDEN_STEP = 0x9e3779b9;

export function randomFrom(seed) {
  let state = scramble(seed);
  const fraction = () => scramble((state = (state + GOLDEN_STEP) | 0)) / 2 ** 32;
  const below = (limit) => Math.floor(fraction() * limit);
  return { fraction, below, pick: (list) => list[below(list.length)] };
}
