/** Why a value cannot cross threads. */
import { ChannelError } from "../errors.js";
import { Limit } from "./format.js";

/** This is less than `Limit.Stride`, so the steps from one shell to the next are enough for an error message. */
const SHOWN_STEPS = 20;

const SHARED_MEMORY = "a SharedArrayBuffer";

/** Returns advice for a promise, and for the things that a port can carry, though a channel cannot. */
function adviceFor(what: string): string | undefined {
  if (what === "a Promise") return "cannot cross threads. Await it, and send its result.";
  const ways = "a channel cannot carry. Pass it in a pool's call, in spawn's data or by postMessage";
  if (what === "a MessagePort") return `${ways}, and list it for transfer. Or send a channel's handle in its place.`;
  if (/^a (Blob|File|KeyObject|CryptoKey)$/.test(what) || what.endsWith(SHARED_MEMORY)) {
    return `${ways}, or send plain data, such as a copy of its bytes.`;
  }
  return undefined;
}

/**
 * The exception for a part of a value that cannot cross threads. It collects the part's path as the encoder unwinds, so
 * values that can cross pay nothing for paths.
 */
export class Refusal extends Error {
  private readonly steps: string[] = [];
  /** The end of the error message, after "…, which". */
  verdict = adviceFor(this.message) ?? "cannot cross threads. Leave it out, or send plain data in its place.";

  /** Adds a step to the path of `error` if it is a refusal. Returns `error`, for the caller to rethrow. */
  static within(error: unknown, step: string): unknown {
    if (error instanceof Refusal) error.steps.unshift(step);
    return error;
  }

  /** Like `within`, for a property. A token is recognized by its shared memory, and is refused as a whole. */
  static inProperty(error: unknown, holder: object, key: string): unknown {
    const isMemory = error instanceof Refusal && error.message === SHARED_MEMORY && error.steps.length === 0;
    if (!isMemory || key !== "buffer" || !Object.hasOwn(holder, "crosslane")) {
      return Refusal.within(error, propertyStep(key));
    }
    const refusal = new Refusal("a token");
    refusal.verdict = "is for postMessage and workerData. In a message, send the handle itself.";
    return refusal;
  }

  toChannelError(root = "value"): ChannelError {
    const path = this.steps.length > SHOWN_STEPS ? ["…", ...this.steps.slice(-SHOWN_STEPS)] : this.steps;
    const message = `${root}${path.join("")} is ${this.message}, which ${this.verdict}`;
    return new ChannelError("ERR_CHANNEL_ENCODE", message);
  }
}

export function propertyStep(key: string): string {
  if (/^[A-Za-z_$][\w$]*$/.test(key)) return `.${key}`;
  return /^\d+$/.test(key) ? `[${key}]` : `[${JSON.stringify(key)}]`;
}

/** The path step to a set's member, or to a map's key or value. A map's keys have the even indexes. */
export function itemStep(index: number, isMap: boolean): string {
  if (!isMap) return `.values()[${index}]`;
  return `.${index & 1 ? "values" : "keys"}()[${index >> 1}]`;
}

export const tooLarge = (): ChannelError =>
  new ChannelError("ERR_CHANNEL_LIMIT", "The message is larger than 256 MiB. Send it in parts.");

export const tooManyObjects = (): ChannelError =>
  new ChannelError("ERR_CHANNEL_LIMIT", `The value has more than ${Limit.Objects} objects. Send it in parts.`);

export const tooDeep = (): ChannelError =>
  new ChannelError("ERR_CHANNEL_LIMIT", `The value is nested more than ${Limit.Depth} levels deep. Flatten it.`);

/**
 * Whether an exception may be a stack overflow, which says nothing about the value. Firefox throws an `InternalError`,
 * and V8 throws a `SyntaxError` if it was compiling a regular expression.
 */
export function isOverflow(error: unknown): boolean {
  const { name, message } = Object(error) as Partial<Error>;
  if (name === "SyntaxError") return String(message).endsWith("Stack overflow");
  return name === "RangeError" || name === "InternalError";
}
