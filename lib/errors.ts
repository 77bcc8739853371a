/**
 * The `code` of a {@link ChannelError}.
 *
 * - `ERR_CHANNEL_DISCONNECTED`: see {@link DisconnectedError}.
 * - `ERR_CHANNEL_TIMEOUT`: see {@link TimeoutError}.
 * - `ERR_CHANNEL_HANDLE_CLOSED`: the handle was closed, or was moved into a message, a token or another handle.
 * - `ERR_CHANNEL_ENCODE`: the value cannot be copied to another thread.
 * - `ERR_CHANNEL_LIMIT`: a limit was reached, such as that on shared memory or on the size of a message.
 * - `ERR_CHANNEL_TOKEN`: the token is not valid or was already adopted, or a handle was posted without one.
 * - `ERR_CHANNEL_UNSUPPORTED`: this channel, handle or platform cannot do what was asked.
 * - `ERR_CHANNEL_THREAD_DIED`: a thread was terminated, crashed or ran out of memory.
 */
export type ChannelErrorCode =
  | "ERR_CHANNEL_DISCONNECTED"
  | "ERR_CHANNEL_TIMEOUT"
  | "ERR_CHANNEL_HANDLE_CLOSED"
  | "ERR_CHANNEL_ENCODE"
  | "ERR_CHANNEL_LIMIT"
  | "ERR_CHANNEL_TOKEN"
  | "ERR_CHANNEL_UNSUPPORTED"
  | "ERR_CHANNEL_THREAD_DIED";

/** Sets an error's name. A plain assignment would fail where the built-in prototypes are frozen. */
const defineName = (error: Error, value: string): Error =>
  Object.defineProperty(error, "name", { value, writable: true, enumerable: true, configurable: true });

/**
 * The base class of crosslane's errors, other than the `TypeError` or `RangeError` for a bad argument. None of them
 * damages the channel or its queued messages.
 *
 * @example if (error instanceof ChannelError && error.code === "ERR_CHANNEL_LIMIT") shedLoad();
 */
export class ChannelError extends Error {
  /** The name of the error's class. */
  declare name: string;
  /** What went wrong, for programs to test. */
  readonly code: ChannelErrorCode;
  /** Set by `sendAll`: how many values were sent before this error. */
  declare sent?: number;
  /** Set with `ERR_CHANNEL_THREAD_DIED`: the `threadId` of the thread that died. */
  declare threadId?: number;

  /** Makes an error with `code`. */
  constructor(
    code: ChannelErrorCode,
    message: string,
    options?: {
      /** The error's `cause`. */
      cause?: unknown;
    },
  ) {
    super(message, options);
    defineName(this, "ChannelError");
    this.code = code;
  }
}

/**
 * Every handle of the other side is gone, or `disconnect()` was called. A receiver gets this error only after the last
 * queued message.
 *
 * It has a `cause` if the channel did not end normally: a thread died while it held a handle of the other side, or
 * `disconnect` was given a cause.
 */
export class DisconnectedError<T = unknown> extends ChannelError {
  /** `"DisconnectedError"`. */
  override name = "DisconnectedError";
  /** Set by a send: the value, which was not delivered. */
  declare value?: T;

  /** Makes an error whose `code` is `ERR_CHANNEL_DISCONNECTED`. */
  constructor(
    message = "The channel is disconnected.",
    options?: {
      /** The error's `cause`. */
      cause?: unknown;
    },
  ) {
    super("ERR_CHANNEL_DISCONNECTED", message, options);
  }
}

/** @internal */
export const timeoutMessage = (where: string): string =>
  `The wait${where} timed out, and what it was waiting to do did not happen. Try that again, or allow more time.`;

/** A timeout, deadline or timer ended the wait. The operation did not happen, and never will. */
export class TimeoutError<T = unknown> extends ChannelError {
  /** `"TimeoutError"`. */
  override name = "TimeoutError";
  /** Set by a send: the value, which was not delivered. */
  declare value?: T;

  /** Makes an error whose `code` is `ERR_CHANNEL_TIMEOUT`. */
  constructor(message = timeoutMessage("")) {
    super("ERR_CHANNEL_TIMEOUT", message);
  }
}

/** Makes the error for an abort or a cancellation that gave no reason. */
export function abortError(): Error {
  return Object.assign(defineName(new Error("The operation was aborted."), "AbortError"), { code: "ABORT_ERR" });
}

export const withArticle = (noun: string): string => `${/^[AEIO]/.test(noun) ? "an" : "a"} ${noun}`;

const ownData = (object: unknown, key: string): unknown => Object.getOwnPropertyDescriptor(Object(object), key)?.value;

function describeObject(object: object): string {
  try {
    if (Array.isArray(object)) return "an array";
    const name = ownData(ownData(Object.getPrototypeOf(object), "constructor"), "name");
    return typeof name === "string" && name !== "" && name !== "Object" ? withArticle(name) : "an object";
  } catch {
    // A proxy is revoked, or one of its traps threw.
    return "an object";
  }
}

const describeBigInt = (value: bigint): string => (BigInt.asIntN(256, value) === value ? `${value}n` : "a huge bigint");

/** Names a bad argument in a message, without running any of its getters or methods. */
export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 40));
  if (typeof value === "function") return "a function";
  if (typeof value === "object" && value !== null) return describeObject(value);
  return typeof value === "bigint" ? describeBigInt(value) : String(value);
}

/** Describes a thrown value in a short text, even if it cannot be converted to a string. */
export function summarize(value: unknown): string {
  try {
    return String(value).slice(0, 200);
  } catch {
    return "an object";
  }
}

/** Returns `value` if it is a number of at least `least`, which may be `Infinity`. Otherwise it throws. */
export function checkNumber(name: string, value: unknown, least: number): number {
  if (typeof value !== "number") throw new TypeError(`${name} must be a number, not ${describe(value)}.`);
  if (!(value >= least)) throw new RangeError(`${name} must be at least ${least}, not ${value}.`);
  return value;
}

/** Returns `value` if it is a whole number of at least `least`. Otherwise it throws. */
export function checkInteger(name: string, value: unknown, least: number): number {
  const number = checkNumber(name, value, least);
  if (!Number.isSafeInteger(number)) throw new RangeError(`${name} must be a whole number, not ${number}.`);
  return number;
}

/** Reports an error that has no caller to throw it to, as the host reports any that nobody handles. */
export function reportUncaught(error: unknown): void {
  void Promise.reject(error);
}
