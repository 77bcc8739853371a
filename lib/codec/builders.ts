/**
 * The reading side of shapes.ts. Each thread caches the shapes that it has read, so reading one again takes only a
 * comparison. For a frequent shape, it generates a function that builds
 * the objects.
 */
import { platform } from "#platform";
import { type Fields, TagWord } from "./format.js";
import { generate, literalOf, quote, templateOf } from "./generate.js";
import type { Memory } from "./scratch.js";
import { SEPARATOR, ShapeLimit, isSpelledAt, weightOf } from "./shapes.js";

/**
 * How many objects of a one-key shape a thread reads before it generates code for that shape. A shape with more keys
 * needs fewer. Compiling takes about 100 µs, which a service that has just started should not have to spend.
 */
export const COMPILE_AFTER = 1024;

/** Where an object's values come from. */
export interface ValueSource {
  /** Assigns the object its number. That happens before its values are read, since they may refer to it. */
  remember<T extends object>(object: T): T;
  value(): unknown;
}

type Build = (source: ValueSource) => Fields;

/** Everything that is needed to make the objects of one shape. */
export interface Builder {
  readonly spelling: Int32Array;
  readonly keys: readonly string[];
  /** See `templateOf`. */
  readonly template: Fields;
  usesUntilCompiled: number;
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

/** Returns the builder for the spelling at `at`. Its hash only finds a candidate, whose every word is then compared. */
export function builderAt(memory: Memory, at: number): Builder {
  const known = byHash?.get(memory.words[at] >>> TagWord.Bits);
  return known && isSpelledAt(memory.words, at, known.spelling) ? known : learnShape(memory, at);
}

function learnShape({ words, bytes }: Memory, at: number): Builder {
  // The tag word is followed by a `Tag.Text`, with its count of bytes.
  const start = (at + 3) * 4;
  const end = start + words[at + 2];
  const text = platform.text.read(bytes, start, end, words[at + 1] >> TagWord.Bits);
  const keys = text.split(SEPARATOR);
  const builder = {
    spelling: words.slice(at, Math.ceil(end / 4)),
    keys,
    template: templateOf(keys),
    usesUntilCompiled: Math.ceil((COMPILE_AFTER * 4) / (keys.length + 3)),
    compiled: undefined,
  };
  if (!byHash || weight > ShapeLimit.CacheWeight) {
    byHash = new Map();
    weight = 0;
  }
  weight += weightOf(keys.length, text.length);
  byHash.set(words[at] >>> TagWord.Bits, builder);
  return builder;
}

/** Generates the function that builds an object with `keys`. */
export function compileBuild(keys: readonly string[]): Build | undefined {
  const stores = keys.map((key) => `o[${quote(key)}]=s.value();`);
  return generate("s", `const o=${literalOf(keys, () => "null")};s.remember(o);${stores.join("")}return o`);
}
