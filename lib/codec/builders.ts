/**
 * The reading side of shapes.ts. Each thread caches the shapes that it has read, so reading one again takes only a
 * comparison. For a frequent shape, it generates a function that builds the objects.
 */
import type { Fields } from "./format.js";
import type { Reader } from "./reader.js";
import { isOverflow } from "./refusal.js";
import { SEPARATOR, ShapeLimit, weightOf } from "./shapes.js";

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
  /** The words of the shape that follow its tag word. */
  readonly spelling: Int32Array;
  readonly keys: readonly string[];
  /** An object with those keys. A copy of it can be filled by assignment, whatever `Object.prototype` holds. */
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
  const usesUntilCompiled = Math.ceil((COMPILE_AFTER * 4) / (keys.length + 3));
  const builder = {
    spelling: input.words.slice(start, input.at),
    keys,
    template,
    usesUntilCompiled,
    compiled: undefined,
  };
  if (!byHash || weight > ShapeLimit.CacheWeight) {
    byHash = new Map();
    weight = 0;
  }
  weight += weightOf(keys.length, text.length);
  byHash.set(hash, builder);
  return builder;
}

let mayCompile = true;

/**
 * Generates the function that builds an object with `keys`. Returns undefined if the host forbids generated code. A key
 * enters the code only as a JSON string.
 */
export function compileBuild(keys: readonly string[]): Build | undefined {
  if (!mayCompile) return undefined;
  const names = keys.map((key) => JSON.stringify(key));
  // In a literal, a plain "__proto__" would set the prototype.
  const literal = names.map((name) => (name === '"__proto__"' ? `[${name}]:null` : `${name}:null`));
  const stores = names.map((name) => `o[${name}]=s.value();`);
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return new Function(
      "s",
      `"use strict";const o={${literal.join()}};s.remember(o);${stores.join("")}return o`,
    ) as Build;
  } catch (error) {
    // If the host forbids generated code, do not try again.
    mayCompile = isOverflow(error);
    return undefined;
  }
}
