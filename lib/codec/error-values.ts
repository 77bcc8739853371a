/** Decides which class an error arrives as and which of its fields go with it, and rebuilds it on arrival. */
import { ChannelError, DisconnectedError, TimeoutError } from "../errors.js";
import { define } from "./builders.js";
import { ERROR_TYPES } from "./format.js";

/** These fields cross even if they are inherited. */
const STANDARD_FIELDS = ["name", "message", "stack", "code"];

const QUOTA_OPTIONS = ["quota", "requested"];

/**
 * Returns an error's index in `ERROR_TYPES`. As in `structuredClone`, its name picks the class. But another library's
 * "TimeoutError" must not arrive as ours.
 */
export function errorType(error: Error, builtin: string): number {
  if (builtin === "DOMException") return ERROR_TYPES.indexOf(isQuotaError(error) ? "QuotaExceededError" : builtin);
  const type = (ERROR_TYPES as readonly string[]).indexOf(error.name);
  if (type >= ERROR_TYPES.indexOf("ChannelError")) return error instanceof ChannelError ? type : 0;
  return type >= 0 && type < ERROR_TYPES.indexOf("DOMException") ? type : 0;
}

const globalClass = (name: string): ErrorConstructor | undefined =>
  Reflect.get(globalThis, name) as ErrorConstructor | undefined;

function isQuotaError(error: Error): boolean {
  const QuotaExceededError = globalClass("QuotaExceededError");
  return QuotaExceededError !== undefined && error instanceof QuotaExceededError;
}

/** The state of a `DOMException`, which is not in its own fields, and which only its constructor can set. */
export function constructorArguments(error: Error, type: number): (string | number | null)[] {
  if (ERROR_TYPES[type] === "DOMException") return [String(error.message), String(error.name)];
  if (ERROR_TYPES[type] !== "QuotaExceededError") return [];
  // A subclass may have other getters, whose results the constructor could refuse.
  const { prototype } = globalClass("QuotaExceededError") as ErrorConstructor;
  return [String(error.message), ...QUOTA_OPTIONS.map((key) => Reflect.get(prototype, key, error) as number | null)];
}

export const fieldsOf = (error: Error): Set<string> =>
  new Set([...Object.getOwnPropertyNames(error), ...STANDARD_FIELDS.filter((key) => key in error)]);

/** Makes an error for `setField` to complete. `next` reads each of its `constructorArguments`. */
export function blankError(type: number, next: () => unknown): Error {
  // The stack of this call would only mislead, and capturing it would take most of the time.
  const limit = Object.getOwnPropertyDescriptor(Error, "stackTraceLimit");
  if (limit?.writable) Error.stackTraceLimit = 0;
  try {
    const error = construct(ERROR_TYPES[type], next);
    delete error.stack;
    return error;
  } finally {
    if (limit?.writable) Error.stackTraceLimit = limit.value as number;
  }
}

function construct(name: (typeof ERROR_TYPES)[number], next: () => unknown): Error {
  // The fields that follow replace these codes and messages.
  if (name === "ChannelError") return new ChannelError("ERR_CHANNEL_LIMIT", "");
  if (name === "DisconnectedError") return new DisconnectedError();
  if (name === "TimeoutError") return new TimeoutError();
  let parts: unknown[] = [];
  if (name === "AggregateError") parts = [[]];
  if (name === "DOMException") parts = [next(), next()];
  if (name === "QuotaExceededError") {
    const message = next();
    const options = QUOTA_OPTIONS.map((key) => [key, next()]).filter(([, amount]) => amount !== null);
    parts = [message, Object.fromEntries(options)];
  }
  return Reflect.construct(globalClass(name) ?? Error, parts) as Error;
}

export function setField(error: object, key: string, enumerable: boolean, value: unknown): void {
  // A field that the error's class already provides, such as its name, stays inherited.
  const isInherited = !enumerable && STANDARD_FIELDS.includes(key) && Reflect.get(error, key) === value;
  if (!isInherited) define(error, key, value, enumerable);
}
