/** What a pool tells the process, where the program has given it no callback. */
import { ChannelError, describe, summarize } from "../errors.js";

export function warn(poolName: string | undefined, problem: unknown, code = "ERR_CHANNEL_THREAD_DIED"): void {
  // A death's own stack shows only where it was noticed.
  const cause = problem instanceof ChannelError ? problem.cause : problem;
  const text = typeof problem === "string" ? problem : summarize(problem);
  process.emitWarning(`In ${poolName === undefined ? "a pool" : `the pool ${describe(poolName)}`}: ${text}`, {
    type: "ChannelWarning",
    code,
    detail: (Object(cause) as Partial<Error>).stack,
  });
}

/** Calls one of the program's callbacks. A fault in it must not cost the pool a thread, and so is only a warning. */
export function callBack<T>(poolName: string | undefined, callback: (value: T) => unknown, value: T): void {
  new Promise((resolve) => resolve(callback(value))).catch((error: unknown) => warn(poolName, error));
}
