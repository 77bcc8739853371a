// Lets a test stand between the library and every step that it takes in shared memory.

/** The functions as they were, for the test's own use. */
export const real = Object.fromEntries(Object.getOwnPropertyNames(Atomics).map((name) => [name, Atomics[name]]));

/**
 * Calls `onStep` before and after each atomic operation, and each growth of a buffer. The two are different places,
 * because plain reads and writes lie between one atomic operation and the next.
 */
export function intercept(onStep, replacements = {}) {
  const wrap = (operation) =>
    function (...args) {
      onStep();
      const result = operation.apply(this, args);
      onStep();
      return result;
    };
  for (const [name, operation] of Object.entries({ ...real, ...replacements })) Atomics[name] = wrap(operation);
  SharedArrayBuffer.prototype.grow = wrap(SharedArrayBuffer.prototype.grow);
}
