/**
 * The reading side of shapes.ts. Each thread remembers the shapes that it has read, so that reading one again is a
 * comparison.
 */
import { type Build, COMPILE_AFTER, type ValueSource, compileBuild } from "./compile.js";
import type { Fields } from "./format.js";
import type { Reader } from "./reader.js";
import { SEPARATOR, ShapeLimit, weightOf } from "./shapes.js";

export class Builder {
  /** The words after the tag word. */
  readonly spelling: Int32Array;
  private readonly keys: readonly string[];
  private uses = 0;
  private compiled: Build | undefined = undefined;

  constructor(spelling: Int32Array, keys: readonly string[]) {
    this.spelling = spelling;
    this.keys = keys;
  }

  build(source: ValueSource): Fields {
    return this.compiled ? this.compiled(source) : this.buildByKey(source);
  }

  private buildByKey(source: ValueSource): Fields {
    if (++this.uses === COMPILE_AFTER) this.compiled = compileBuild(this.keys);
    const object = source.remember({});
    for (const key of this.keys) put(object, key, source.value());
    return object;
  }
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

/** Reads a shape. The hash only finds a candidate, whose every word is then compared. */
export function readShape(input: Reader, hash: number): Builder {
  const { words, at } = input;
  const known = byHash?.get(hash);
  input.at = input.endOfText(at);
  if (known && startsWith(words, at, known.spelling)) return known;
  const text = input.textAt(at);
  const keys = text.split(SEPARATOR);
  const builder = new Builder(words.slice(at, input.at), keys);
  if (!byHash || weight > ShapeLimit.CacheWeight) {
    byHash = new Map();
    weight = 0;
  }
  weight += weightOf(keys.length, text.length);
  byHash.set(hash, builder);
  return builder;
}

function startsWith(words: Int32Array, at: number, expected: Int32Array): boolean {
  for (let i = 0; i < expected.length; i++) if (words[at + i] !== expected[i]) return false;
  return true;
}
