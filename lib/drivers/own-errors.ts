/**
 * Tells the library's own errors from those that the program gives back, as a signal's reason or a timer's rejection.
 */
import { ChannelError } from "../errors.js";

const givenBack = new WeakSet<ChannelError>();

/** Notes that the program supplied `error`, so that it is thrown untouched and means nothing to the library. */
export function fromProgram(error: unknown): unknown {
  if (error instanceof ChannelError) givenBack.add(error);
  return error;
}

/** Whether the library made `error` for the wait that failed. Test this before reading or writing its fields. */
export const isOwnError = (error: unknown): error is ChannelError =>
  error instanceof ChannelError && !givenBack.has(error);
