/**
 * Generates a function to write, and one to read, the objects of a shape that keeps coming. Engines run those several
 * times faster than a loop over the keys, which is what is left where a host forbids generated code.
 *
 * A key enters the code only as a JSON string.
 */
import type { Fields } from "./format.js";
import { type Refusal, isOverflow } from "./refusal.js";

/** Compiling costs about as much as this many objects do key by key. */
export const COMPILE_AFTER = 32;

/** Where an object's values go. */
export interface ValueSink {
  value(value: unknown): void;
  /** Writes a property's value, or its absence if a getter has deleted it. */
  ownValue(object: object, key: string): void;
  /** The same, for one that has been read as `undefined`. */
  ownUndefined(object: object, key: string): void;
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
    // Once deleted, such a key would still give a value.
    key in Object.prototype
      ? `s.ownValue(o,k[i=${i}]);`
      : `i=${i};v=o[${JSON.stringify(key)}];v===undefined?s.ownUndefined(o,k[i]):s.value(v);`,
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
