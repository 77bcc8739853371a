/** Private memory that holds one encoded value. Getters run and text is decoded here, never in shared memory. */

const INITIAL_WORDS = 1024;
/** A larger buffer is dropped after its message, so that one huge value does not pin its size for good. */
const KEPT_WORDS = 1 << 20;

export class Scratch {
  words!: Int32Array<ArrayBuffer>;
  bytes!: Uint8Array<ArrayBuffer>;
  /** The next word to write or read. */
  at = 0;

  constructor() {
    this.use(new Int32Array(INITIAL_WORDS));
  }

  /** Makes room for `length` words in all, keeping those before `at`. */
  protected grow(length: number): void {
    const larger = new Int32Array(length);
    larger.set(this.words.subarray(0, this.at));
    this.use(larger);
  }

  protected shrink(): void {
    if (this.words.length > KEPT_WORDS) this.use(new Int32Array(INITIAL_WORDS));
  }

  private use(words: Int32Array<ArrayBuffer>): void {
    this.words = words;
    this.bytes = new Uint8Array(words.buffer);
  }
}

/** A double and its two words, since a row of words is not 8-byte aligned. */
export const double = new Float64Array(1);
export const doubleWords = new Int32Array(double.buffer);

export const wordsFor = (bytes: number): number => Math.ceil(bytes / 4);
