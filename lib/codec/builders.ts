/**
 * The reading side of shapes.ts. Each thread remembers the shapes that it has read, so that reading one again is a
 * comparison.
 */
import type { Build } from "./compile.js";
import type { Fields } from "./format.js";
import type { Reader } from "./reader.js";
import { SEPARATOR, ShapeLimit, weightOf } from "./shapes.js";

/** What it takes to make the objects of one shape. */
export interface Builder {
  /** The words of the shape that follow its tag word. */
  readonly spelling: Int32Array;
  readonly keys: readonly string[];
  /** An object with those keys. A copy of it can be filled by assignment, whatever `Object.prototype` holds. */
  readonly template: Fields;
  uses: number;
  compiled: Build | undefined;
}

/** Adds a property. Assignment alone would run an inherited setter, or fail in a frozen realm. */
export function put(object: Fields, key: string, value: unknown): void {
  if (key in object) define(object, key, value, true);
  else object[key] = value;
}

export function define(object: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

let byHash: Map<number, Builder> | undefined;
let weight = 0;

/** Reads the spelling of a shape. The hash only finds a candidate, whose every word is then compared. */
export function readShape(input: Reader, hash: number): Builder {
  const { words, at } = input;
  const known = byHash?.get(hash);
  if (known) {
    const { spelling } = known;
    const { length } = spelling;
    let i = 0;
    while (i < length && words[at + i] === spelling[i]) i++;
    if (i === length) {
      input.at = at + length;
      return known;
    }
  }
  return learnShape(input, hash);
}

function learnShape(input: Reader, hash: number): Builder {
  const start = input.at;
  const text = input.textAt(start);
  const keys = text.split(SEPARATOR);
  input.at = input.textEnd;
  // `JSON.parse` defines its properties, and stores them all inside the object.
  const template = JSON.parse(`{${keys.map((key) => `${JSON.stringify(key)}:null`).join()}}`) as Fields;
  const builder = { spelling: input.words.slice(start, input.at), keys, template, uses: 0, compiled: undefined };
  if (!byHash || weight > ShapeLimit.CacheWeight) {
    byHash = new Map();
    weight = 0;
  }
  weight += weightOf(keys.length, text.length);
  byHash.set(hash, builder);
  return builder;
}
