/**
 * *Spinning* is busy-waiting, for waits that are shorter than sleeping and being woken would take. A thread does not
 * spin where that would waste CPU: on one core, when its spins keep failing, and when it seldom waits.
 *
 * A wait can spin at two moments. An *early* spin is made at once, and is the cheapest way to get an answer. But it
 * holds up the thread's microtasks, and so fails if one of those has yet to send the question. An async wait therefore
 * also has a *late* spin, once the microtasks have run. One policy decides both, and keeps a record for each.
 */
import { platform } from "#platform";

/**
 * The gap between two reads grows from `FIRST_GAP` to `LAST_GAP`, in steps of `idle`. The gaps add up to about 50 µs.
 */
const FIRST_GAP = 16;
const LAST_GAP = 6000;
/**
 * Long enough for a thread to wake up and answer. Otherwise two threads that once fell asleep would never spin again.
 */
const LAST_GAP_AFTER_WAKING = 4 * LAST_GAP;
/** After `n` failed spins, the next 2^n - 1 waits do not spin. */
const MAX_MISSES = 8;
/**
 * The steps of `idle` are many times slower until the engine has optimized them, if it ever does. So a long spin also
 * reads the clock.
 */
const TIMED_FROM_GAP = 256;
const LONGEST_SPIN_MS = 0.25;
/**
 * A thread is *quiet* if, twice in a row, `WINDOW` waits were on average more than `QUIET_MS` apart. Its spins may
 * succeed, but each would last as long as its peer takes to wake up, which costs more CPU than the message.
 */
const WINDOW = 32;
const QUIET_MS = 0.4;

const idled = new Int32Array(1);
let manyCores: boolean | undefined;
let lastGap = LAST_GAP;

export function hasManyCores(): boolean {
  manyCores ??= platform.cores() > 1;
  return manyCores;
}

/** Lets time pass without touching shared memory: about 2 ns a step. */
export function idle(steps: number): void {
  let noise = idled[0];
  for (let i = 0; i < steps; i++) noise = Math.imul(noise ^ i, 0x9e3779b1);
  idled[0] = noise;
}

const LOCK_SPINS = 8;

/** Repeats `attempt` for some microseconds, which is far longer than a running thread holds a lock. */
export function spinUntil(attempt: () => boolean): boolean {
  for (let spin = hasManyCores() ? 0 : LOCK_SPINS; spin < LOCK_SPINS; spin++) {
    idle(32 << spin);
    if (attempt()) return true;
  }
  return false;
}

/** Records that this thread has woken another, whose answer will therefore be slow. */
export function expectSlowAnswer(): void {
  lastGap = LAST_GAP_AFTER_WAKING;
}

export class SpinPolicy {
  private misses = 0;
  /** How many more waits will not spin. A new thread counts as quiet. */
  private skips = WINDOW;
  /** The number of waits since `windowStart`. */
  private waits = 0;
  private windowStart = 0;
  private wasSlow = true;

  /**
   * Returns true, and counts the wait, if this wait should not spin. A caller can check this before it prepares a spin.
   */
  skipsSpin(): boolean {
    if (this.skips === 0) return false;
    this.waits++;
    this.skips--;
    return true;
  }

  /** Watches the bits `mask` of a word for a moment. Returns true if they stopped being `value`. */
  spinWhile(words: Int32Array, address: number, value: number, mask: number): boolean {
    if (this.skipsSpin() || this.isQuiet()) return false;
    if (watch(words, address, value, mask)) {
      if (this.misses > 0) this.misses--;
      return true;
    }
    this.misses = Math.min(this.misses + 1, MAX_MISSES);
    this.skips = (1 << this.misses) - 1;
    return false;
  }

  /** Counts a wait. If that completes a window, it decides whether the thread is quiet. */
  private isQuiet(): boolean {
    this.waits++;
    if (this.waits < WINDOW) return false;
    const now = platform.now();
    const isSlow = now - this.windowStart > this.waits * QUIET_MS;
    // One slow window may be no more than a pause for garbage collection.
    if ((isSlow && this.wasSlow) || !hasManyCores()) this.skips = WINDOW;
    this.wasSlow = isSlow;
    this.windowStart = now;
    this.waits = 0;
    return this.skips > 0;
  }
}

export const early = new SpinPolicy();
export const late = new SpinPolicy();

export const skipsSpin = (): boolean => early.skipsSpin();

export const spinWhile = (words: Int32Array, address: number, value: number, mask: number): boolean =>
  early.spinWhile(words, address, value, mask);

function watch(words: Int32Array, address: number, value: number, mask: number): boolean {
  const last = lastGap;
  lastGap = LAST_GAP;
  let end = Infinity;
  for (let gap = FIRST_GAP; gap < last; gap += gap >> 2) {
    idle(gap);
    if (((Atomics.load(words, address) ^ value) & mask) !== 0) return true;
    if (gap < TIMED_FROM_GAP) continue;
    const now = platform.now();
    if (now > end) break;
    if (end === Infinity) end = now + LONGEST_SPIN_MS;
  }
  return false;
}
