/**
 * A stack overflow can interrupt the library at any function call, much as a thread's death can. Each step releases its
 * locks and resolves its journal note on the way out, so the channel stays consistent. A leak or a missing wake-up may
 * remain. The thread recovers from those once the stack has room: at its next call, or in a microtask.
 */
export const overflow = {
  /** Whether an overflow has happened since the last recovery. */
  isPending: false,
  /** Set by the layer that knows this thread's handles. */
  recoverFromOverflow: (): void => undefined,
};

const NEXT_MICROTASK = Promise.resolve();

/**
 * Runs a step, and schedules recovery if it overflows the stack. The `catch` block avoids calls, since the stack is
 * nearly full.
 */
export function guarded<A, B, R>(step: (a: A, b: B) => R, a?: A, b?: B): R {
  try {
    return step(a as A, b as B);
  } catch (error) {
    // Firefox reports a stack overflow as an `InternalError`.
    const name = (error as Error | undefined)?.name;
    if (!overflow.isPending && (name === "RangeError" || name === "InternalError")) {
      overflow.isPending = true;
      void NEXT_MICROTASK.then(overflow.recoverFromOverflow);
    }
    throw error;
  }
}

/** Under `guarded`, this gives the error of an unguarded step the same treatment. */
export function rethrow(error: unknown): never {
  throw error;
}

/**
 * The messages of a stack overflow in V8, JavaScriptCore and SpiderMonkey. A `catch` block that must make no call,
 * since the stack may still be full, tests its error with `in`.
 */
export const OVERFLOW_MESSAGES = {
  "Maximum call stack size exceeded": true,
  "Maximum call stack size exceeded.": true,
  "too much recursion": true,
};

/** Firefox reports a stack overflow as an `InternalError`. If the stack is still full, this overflows it again. */
export function isStackOverflow(error: unknown): boolean {
  const { name, message } = Object(error) as Partial<Error>;
  return name === "InternalError" || (name === "RangeError" && /call stack/i.test(String(message)));
}
