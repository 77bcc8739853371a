/**
 * A stack overflow can cut a call short at any function call, much as a death can. The steps release their locks and
 * settle their notes on the way out, so the channel stays sound. What may be left is a leak or a wake-up that is
 * owed, and that is mended once the stack has room: at this thread's next call, or in a microtask.
 */
export const overflow = {
  /** Something is left to mend. */
  isPending: false,
  /** Set by the layer that knows this thread's handles. */
  recoverFromOverflow: (): void => undefined,
};

const NEXT_MICROTASK = Promise.resolve();

/** Runs a step, and has it mended if it overflows the stack. The handler calls no function, as there may be no room. */
export function guarded<A, B, R>(step: (a: A, b: B) => R, a?: A, b?: B): R {
  try {
    return step(a as A, b as B);
  } catch (error) {
    // Firefox has a class of its own for it.
    const name = (error as Error | undefined)?.name;
    if (!overflow.isPending && (name === "RangeError" || name === "InternalError")) {
      overflow.isPending = true;
      void NEXT_MICROTASK.then(overflow.recoverFromOverflow);
    }
    throw error;
  }
}
