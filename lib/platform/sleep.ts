/** Plain pauses, on a word that nobody notifies. Fake timers do not reach them, and they hold no thread open. */
import { ChannelError } from "../errors.js";

let quiet: Int32Array | undefined;
let blocks: boolean | undefined;

const quietWord = (): Int32Array => (quiet ??= new Int32Array(new SharedArrayBuffer(4)));

/** False on a page's main thread, and without cross-origin isolation. */
export function canBlock(): boolean {
  if (blocks === undefined) {
    try {
      Atomics.wait(quietWord(), 0, 1, 0);
      blocks = true;
    } catch {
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

export async function sleepAsync(ms: number): Promise<void> {
  await Atomics.waitAsync(quietWord(), 0, 0, ms).value;
}
