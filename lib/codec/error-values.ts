/** Decides which class an error arrives as and which of its fields go with it, and rebuilds it on arrival. */
import { ChannelError, DisconnectedError, TimeoutError } from "../errors.js";
import { define } from "./builders.js";
import { ERROR_TYPES } from "./format.js";

/** These fields cross even if they are inherited. */
const STANDARD_FIELDS = ["name", "message", "stack", "code"];

/**
 * Returns an error's index in `ERROR_TYPES`. As in `structuredClone`, its name picks the class. But another library's
 * "TimeoutError" must not arrive as ours.
 */
export function errorType(error: Error, builtin: string): number {
  const name = builtin === "Error" ? error.name : builtin;
  const type = (ERROR_TYPES as readonly string[]).indexOf(name);
  const isGenuine = type < ERROR_TYPES.indexOf("DOMException") || name === builtin || error instanceof ChannelError;
  return type >= 0 && isGenuine ? type : 0;
}

export const fieldsOf = (error: Error): Set<string> =>
  new Set([...Object.getOwnPropertyNames(error), ...STANDARD_FIELDS.filter((key) => key in error)]);

/** Makes an error for `setField` to complete. `next` reads the arguments that a `DOMException` is constructed with. */
export function blankError(type: number, next: () => string): Error {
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

function construct(name: (typeof ERROR_TYPES)[number], next: () => string): Error {
  // The fields that follow replace these codes and messages.
  if (name === "ChannelError") return new ChannelError("ERR_CHANNEL_LIMIT", "");
  if (name === "DisconnectedError") return new DisconnectedError();
  if (name === "TimeoutError") return new TimeoutError();
  const parts = name === "DOMException" ? [next(), next()] : name === "AggregateError" ? [[]] : [];
  return Reflect.construct((Reflect.get(globalThis, name) as ErrorConstructor | undefined) ?? Error, parts) as Error;
}

export function setField(error: object, key: string, enumerable: boolean, value: unknown): void {
  // A field that the error's class already provides, such as its name, stays inherited.
  const isInherited = !enumerable && STANDARD_FIELDS.includes(key) && Reflect.get(error, key) === value;
  if (!isInherited) define(error, key, value, enumerable);
}
