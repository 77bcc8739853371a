/** The private memory in which values are encoded and decoded, and the description of an encoded value. */
import { platform } from "#platform";

/** Three views of the same memory. */
export interface Memory {
  readonly words: Int32Array;
  /** A view made by `platform.text.view`. */
  readonly bytes: Uint8Array;
  readonly doubles: Float64Array;
}

/** Words that do not exist yet, and are produced at their destination. They never change. */
export interface Deferred {
  /** How many words there are. */
  readonly length: number;
  /** Writes `count` of the words, starting with the word `from`, into `target` at its word `at`. */
  writeTo(target: Uint8Array, at: number, from: number, count: number): void;
}

/** An encoded value: the first `length` of `words`, followed by any that are `borrowed`. */
export interface Words {
  readonly words: Int32Array;
  readonly length: number;
  /** The end of the encoding, which is still in the value itself: the bytes of a large view, or long strings. */
  readonly borrowed?: Int32Array | Deferred | undefined;
}

/** Copies an encoded value, with its borrowed part, into one array of its own. */
export function copyOf({ words, length, borrowed }: Words): Words {
  if (!borrowed) return { words: words.slice(0, length), length };
  const copy = new Int32Array(length + borrowed.length);
  copy.set(words.subarray(0, length));
  if (borrowed instanceof Int32Array) copy.set(borrowed, length);
  else borrowed.writeTo(platform.text.view(copy.buffer, copy.byteLength), length, 0, borrowed.length);
  return { words: copy, length: copy.length };
}

export const enum ScratchWords {
  Initial = 128,
  /** A larger buffer is dropped after its message, so that one huge value does not hold memory for good. */
  Kept = 1 << 20,
}

/** Private memory that holds one encoded value. */
export class Scratch implements Memory {
  words!: Int32Array;
  bytes!: Uint8Array;
  doubles!: Float64Array;

  constructor() {
    this.replace(ScratchWords.Initial, 0);
  }

  /** Switches to new memory of `length` words, which starts with the first `kept` of the present words. */
  replace(length: number, kept: number): void {
    const words = new Int32Array(length);
    const bytes = platform.text.view(words.buffer, words.byteLength);
    const doubles = new Float64Array(words.buffer, 0, length >> 1);
    if (kept > 0) words.set(this.words.subarray(0, kept));
    // Any call may overflow the stack, so no call comes between these three stores.
    this.words = words;
    this.bytes = bytes;
    this.doubles = doubles;
  }

  /** Drops the memory if it is too large to keep. */
  shrink(): void {
    if (this.words.length > ScratchWords.Kept) this.replace(ScratchWords.Initial, 0);
  }
}

/** Converts between a double and its two words, since a lone double in a message is not aligned to 8 bytes. */
export const double = new Float64Array(1);
export const doubleWords = new Int32Array(double.buffer);
