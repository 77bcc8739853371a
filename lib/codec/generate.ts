/** Generates code, where the host allows it. Every caller has a loop that gives the same results. */
import { isOverflow } from "./refusal.js";

let isAllowed = true;

/** A key enters generated code only through this function, as a JSON string. */
export const quote = (key: string): string => JSON.stringify(key);

/** The source of an object literal that defines each of `keys`, with the value whose source `valueOf` gives. */
export function literalOf(keys: readonly string[], valueOf: (index: number) => string): string {
  // In a literal, a plain "__proto__" would set the prototype.
  const nameOf = (key: string): string => (key === "__proto__" ? `[${quote(key)}]` : quote(key));
  return `{${keys.map((key, index) => `${nameOf(key)}:${valueOf(index)}`).join()}}`;
}

/**
 * An object with `keys`. A copy of it can be filled by assignment, whatever `Object.prototype` holds. `JSON.parse`
 * defines its properties, and stores them all inside the object.
 */
export const templateOf = (keys: readonly string[]): Record<string, unknown> =>
  JSON.parse(`{${keys.map((key) => `${quote(key)}:null`).join()}}`) as Record<string, unknown>;

/** Makes a function from its source. Returns undefined if the host forbids that, or if the stack has no room. */
export function generate<Generated>(parameters: string, body: string): Generated | undefined {
  if (!isAllowed) return undefined;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return new Function(parameters, `"use strict";${body}`) as Generated;
  } catch (error) {
    // If the host forbids generated code, do not try again.
    isAllowed = isOverflow(error);
    return undefined;
  }
}
