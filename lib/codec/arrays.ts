/** Examines arrays without changing how the engine stores them, and large arrays without copying them. */
import { platform } from "#platform";
import { Tag, TagWord } from "./format.js";
import { Scratch } from "./scratch.js";
import type { Writer } from "./writer.js";

export const enum Length {
  /**
   * The longest array whose keys are listed with `Object.keys`. That is the only sure way to find holes and named
   * properties, but it makes a string of each index.
   */
  Listed = 128,
  /** The longest array whose values are counted with `Object.values`, which makes a temporary copy of it. */
  Counted = 2 ** 17,
  /** No message has room for more elements than this, if each is written with its index as a key. */
  Keyed = 18_000_000,
}

/**
 * Reads an array's length or one of its elements. If a line reads only elements and has seen arrays of several kinds,
 * V8 converts each array to the most general kind, which boxes every number in the caller's array. A line that also
 * reads the length is not optimized in that way.
 */
export const read = (array: readonly unknown[], key: number | "length"): unknown => array[key];

/** Whether an array is best written element by element: it has no named properties, and is not mostly holes. */
export function isLongList(array: readonly unknown[], length: number, isCountable: boolean): boolean {
  if (!platform.inspection.hasOnlyElements(array)) return false;
  if (isCountable && length <= Length.Counted) return Object.values(array).length === length;
  // A sample is enough, since a wrong answer only makes the message larger. A hole takes a word, and a key up to three.
  return sampleDensity(array, length, 64) >= 1 / 4;
}

/** Whether an array has too many elements to be written with their keys. Listing so many could use up the heap. */
export function hasTooManyKeys(array: readonly unknown[]): boolean {
  const { length } = array;
  if (length <= Length.Keyed || sampleDensity(array, length, 1024) * length < Length.Keyed / 2) return false;
  let count = 0;
  for (let i = 0; i < length && count <= Length.Keyed; i++) if (i in array) count++;
  return count > Length.Keyed;
}

/**
 * Estimates the share of an array's indexes that are not holes. Steps of the golden ratio follow no regular pattern.
 */
function sampleDensity(array: readonly unknown[], length: number, samples: number): number {
  let found = 0;
  for (let i = 0; i < samples; i++) if (Math.floor(((i * 0.618_033_988_75) % 1) * length) in array) found++;
  return found / samples;
}

/** Holds the numbers at the start of an array, until it is known whether the array has anything else. */
export class LeadingNumbers extends Scratch {
  count = 0;
  areIntegers = true;

  /** Reads the numbers. Returns the element after them, which must not be read again because it may be a getter. */
  gather(array: readonly unknown[], length: number): unknown {
    let { doubles } = this;
    let areIntegers = true;
    let element: unknown;
    let i = 0;
    for (; i < length && (areIntegers || length <= Length.Listed); i++) {
      element = read(array, i);
      if (typeof element !== "number") break;
      if (i === doubles.length) doubles = this.grown(length, i);
      doubles[i] = element;
      if ((element | 0) !== element || (element === 0 && 1 / element < 0)) areIntegers = false;
    }
    this.areIntegers = areIntegers;
    this.count = i;
    return areIntegers || length <= Length.Listed ? element : this.gatherFractions(array, length);
  }

  private grown(length: number, kept: number): Float64Array {
    if (length > this.doubles.length) this.replace(length * 2, kept * 2);
    return this.doubles;
  }

  /**
   * Continues `gather` for a long array of fractions, each of which `read` would box. Once V8 has seen `length` read,
   * it compiles `at` to a load that does not convert the array.
   */
  private gatherFractions(array: readonly unknown[], length: number): unknown {
    const doubles = this.grown(length, this.count);
    let next: unknown;
    let i = this.count;
    for (; i < length && i < array.length; i++) {
      const element: unknown = Array.prototype.at.call(array, i);
      if (typeof element !== "number") {
        next = element;
        break;
      }
      doubles[i] = element;
    }
    this.count = i;
    return next;
  }

  /** Writes the numbers as a whole array. */
  writeBlock(out: Writer): void {
    const { count, doubles, areIntegers } = this;
    const size = areIntegers ? count : count * 2;
    if (out.at + size + 2 > out.words.length) out.reserve(size + 2);
    const { words, doubles: target } = out;
    words[out.at] = (count << TagWord.Bits) | (areIntegers ? Tag.Integers : Tag.Doubles);
    out.at++;
    const at = areIntegers ? out.at : out.at + (out.at & 1);
    if (count > Length.Listed && areIntegers) words.set(doubles.subarray(0, count), at);
    else if (count > Length.Listed) target.set(doubles.subarray(0, count), at >> 1);
    else if (areIntegers) for (let i = 0; i < count; i++) words[at + i] = doubles[i];
    else for (let i = 0; i < count; i++) target[(at >> 1) + i] = doubles[i];
    out.at = at + size;
  }
}
