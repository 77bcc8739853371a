/**
 * Generates a function to write, and one to read, the objects of a frequent shape. Once optimized, those are faster
 * than a loop over the keys. The loop remains in use where a host forbids generated code.
 *
 * A key enters the code only as a JSON string.
 */
import type { Fields } from "./format.js";
import { type Refusal, isOverflow } from "./refusal.js";

/**
 * How many objects of a shape a thread handles before it generates code for them. Compiling takes about 100 µs, and
 * the new function gains little until the engine has optimized it, so a service that has just started should not pay.
 */
export const COMPILE_AFTER = 1024;

/** Where an object's values go. */
export interface ValueSink {
  string(value: string): void;
  number(value: number): void;
  /** Writes any value that has been read from `holder`, or its absence if a getter has deleted it. */
  member(value: unknown, holder: object, key: string): void;
  /** Does the same for a property that has not been read, without looking at the prototype. */
  ownValue(object: object, key: string): void;
}

/** Where an object's values come from. */
export interface ValueSource {
  /** Gives the object its number. That comes before its values, which may refer to it. */
  remember<T extends object>(object: T): T;
  value(): unknown;
}

export type Write = (
  sink: ValueSink,
  object: object,
  keys: readonly string[],
  blame: typeof Refusal.inProperty,
) => void;
export type Build = (source: ValueSource) => Fields;

export function compileWrite(keys: readonly string[]): Write | undefined {
  const steps = keys.map((key, i) =>
    // After a getter has deleted such a key, reading it would give the inherited value.
    key in Object.prototype
      ? `s.ownValue(o,k[i=${i}]);`
      : `i=${i};v=o[${JSON.stringify(key)}];` +
        `typeof v==="string"?s.string(v):typeof v==="number"?s.number(v):s.member(v,o,k[i]);`,
  );
  return compile("s,o,k,b", `let i,v;try{${steps.join("")}}catch(e){throw b(e,o,k[i])}`);
}

export function compileBuild(keys: readonly string[]): Build | undefined {
  const names = keys.map((key) => JSON.stringify(key));
  // In a literal, a plain "__proto__" would set the prototype.
  const literal = names.map((name) => (name === '"__proto__"' ? `[${name}]:null` : `${name}:null`));
  const stores = names.map((name) => `o[${name}]=s.value();`);
  return compile("s", `const o={${literal.join()}};s.remember(o);${stores.join("")}return o`);
}

let isAllowed = true;

function compile<F>(parameters: string, body: string): F | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return isAllowed ? (new Function(parameters, `"use strict";${body}`) as F) : undefined;
  } catch (error) {
    // A host that forbids it is not asked again.
    isAllowed = isOverflow(error);
    return undefined;
  }
}
