/** The process warnings that a pool emits where the program has not given it a callback. */
import { ChannelError, describe, summarize } from "../errors.js";

export function warn(poolName: string | undefined, problem: unknown, code = "ERR_CHANNEL_THREAD_DIED"): void {
  // Show the stack of the cause. The stack of a death's own error shows only where the death was noticed.
  const cause = problem instanceof ChannelError ? problem.cause : problem;
  const text = typeof problem === "string" ? problem : summarize(problem);
  emit(poolName, text, code, cause);
}

function emit(poolName: string | undefined, text: string, code: string, cause: unknown): void {
  process.emitWarning(`In ${poolName === undefined ? "a pool" : `the pool ${describe(poolName)}`}: ${text}`, {
    type: "ChannelWarning",
    code,
    detail: (Object(cause) as Partial<Error>).stack,
  });
}

/**
 * Calls one of the program's callbacks. If the callback throws or rejects, that is only a warning, and the pool carries
 * on.
 */
export function callBack<T>(
  poolName: string | undefined,
  option: string,
  callback: (value: T) => unknown,
  value: T,
): void {
  new Promise((resolve) => resolve(callback(value))).catch((error: unknown) => {
    emit(poolName, `${summarize(error)} (from its ${option})`, "ERR_CHANNEL_THREAD_DIED", error);
  });
}
