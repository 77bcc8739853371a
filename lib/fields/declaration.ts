/** A *declaration* is the option `fields` as one text, which a channel stores so that every thread can read it. */
import { propertyStep } from "../codec/refusal.js";
import { describe } from "../errors.js";
import { type FieldFormat, formatOf } from "./formats.js";

export interface Field {
  readonly key: string;
  readonly type: string;
  readonly format: FieldFormat;
}

const TYPES = '"int32", "float64", "int64", "boolean" or "string", with "?" after it if the field is optional';

/** Checks the option `fields`, and returns its declaration. Each of its properties is read once. */
export function declare(fields: unknown): string {
  const isObject = typeof fields === "object" && fields !== null && !Array.isArray(fields);
  if (!isObject) throw new TypeError(`fields must be an object with a type for each key, not ${describe(fields)}.`);
  const isDeclared = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(fields, key);
  if (Object.getOwnPropertySymbols(fields).some(isDeclared)) throw new TypeError("A key of fields cannot be a symbol.");
  const entries: [string, unknown][] = Object.entries(fields);
  if (entries.length === 0) throw new TypeError("fields must have at least one key of its own.");
  for (const [key, type] of entries) {
    if (typeof type === "string" && formatOf(type)) continue;
    throw new TypeError(`fields${propertyStep(key)} must be ${TYPES}, not ${describe(type)}.`);
  }
  return JSON.stringify(entries);
}

export function fieldsOf(declaration: string): Field[] {
  const entries = JSON.parse(declaration) as [string, string][];
  return entries.map(([key, type]) => ({ key, type, format: formatOf(type) as FieldFormat }));
}
