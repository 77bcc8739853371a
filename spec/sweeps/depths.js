// Runs an action with a chosen amount of the stack left.
import { setFlagsFromString } from "node:v8";

/** Calling a function for the first time takes some 40 KiB to compile it, so that margins of this size matter too. */
const FINE_WORDS = 400;
/** In words. For a closer search, set STEP to 1. */
const FINE_STEP = Number(process.env.STEP ?? 4);
const COARSE_STEP = 24 * FINE_STEP;

// Optimized code has fewer calls that could overflow, and comes at times that differ from run to run.
setFlagsFromString("--max-opt=0");

let padding = [];

/** V8 gives a SyntaxError if it was compiling a regular expression. */
export const isOverflow = (error) =>
  [error, error.cause].some((each) => each instanceof RangeError || each?.message?.endsWith(": Stack overflow"));

/** For an attempt whose overflow showed only later, in a promise. */
export function outOfStack() {
  throw new RangeError();
}

/** Arguments use the stack up to the word, whatever the compiler makes of a frame. */
export function overflows(words, action) {
  if (words > padding.length) padding = Array(words).fill(0);
  padding.length = words;
  try {
    Reflect.apply(action, undefined, padding);
    return false;
  } catch (error) {
    if (isOverflow(error)) return true;
    throw error;
  }
}

function wordsLeft() {
  let words = 0;
  for (let bit = 1 << 17; bit > 0; bit >>= 1) if (!overflows(words + bit, () => {})) words += bit;
  return words;
}

/** Calls `attempt(run)` with ever more stack to spare, until `run(action)` no longer overflows. */
export async function atEachDepth(attempt) {
  // Each attempt starts from a microtask, and so from the same depth.
  const most = await Promise.resolve().then(wordsLeft);
  for (let [spare, successes] = [0, 0]; successes < 3; spare += spare < FINE_WORDS ? FINE_STEP : COARSE_STEP) {
    try {
      await attempt((action) => {
        const threw = overflows(most - spare, action);
        successes = threw ? 0 : successes + 1;
        return threw;
      });
    } catch (error) {
      error.message += ` (with ${spare} words of stack to spare)`;
      throw error;
    }
  }
}
