/** Sleeps, and waits on shared words. Fake timers do not affect them, and they keep no thread alive. */
import { ChannelError } from "../errors.js";

let quiet: Int32Array | undefined;
let blocks: boolean | undefined;

function quietWord(): Int32Array {
  quiet ??= new Int32Array(new SharedArrayBuffer(4));
  return quiet;
}

/** False on a page's main thread, and without cross-origin isolation. */
export function canBlock(): boolean {
  if (blocks === undefined) {
    try {
      Atomics.wait(quietWord(), 0, 1, 0);
      blocks = true;
    } catch (error) {
      // A stack overflow says nothing about this thread, and must not be remembered as the answer.
      if (error instanceof RangeError) throw error;
      blocks = false;
    }
  }
  return blocks;
}

export function checkCanBlock(): void {
  if (!canBlock()) {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "This thread may not block: in a browser, only workers of a cross-origin isolated page may. " +
        "Call intoAsync() on the handle and await the operation instead.",
    );
  }
}

export function sleep(ms: number): void {
  Atomics.wait(quietWord(), 0, 0, ms);
}

export const sleepAsync = (ms: number): Promise<unknown> => waitAsync(quietWord(), 0, 0, ms) ?? Promise.resolve();

/**
 * Resolves from the event loop once a word that holds `value` is notified, or after `ms`. Returns undefined if the word
 * holds another value. Whoever notifies must change the word first, since a host without `Atomics.waitAsync` polls it.
 */
export function waitAsync(
  words: Int32Array,
  index: number,
  value: number,
  ms = Infinity,
): Promise<unknown> | undefined {
  if (!(Atomics as Partial<Atomics>).waitAsync)
    return words[index] === value ? poll(words, index, value, ms) : undefined;
  const wait = Atomics.waitAsync(words, index, value, ms);
  return wait.async ? wait.value : undefined;
}

const LONGEST_POLL_MS = 16;

async function poll(words: Int32Array, index: number, value: number, ms: number): Promise<void> {
  for (let waited = 0; waited < ms && Atomics.load(words, index) === value;) {
    const pause = Math.min(1 + waited / 8, LONGEST_POLL_MS, ms - waited);
    await new Promise((resolve) => (setTimeout(resolve, pause) as Partial<NodeJS.Timeout>).unref?.());
    waited += pause;
  }
}
