// What the checked build calls at run time.

/** Ends the whole process. An error could be caught, or be taken for the death of a thread that a test had planned. */
function failCheck(message) {
  Error.stackTraceLimit = 30;
  process.getBuiltinModule("node:fs").writeSync(2, `${new Error(`crosslane has a bug. ${message}.`).stack}\n`);
  process.kill(process.pid, "SIGKILL");
}

/** Takes the place of lib/assert.ts. */
export function assert(condition, invariant) {
  if (!condition) failCheck(`This invariant does not hold: ${invariant}`);
}

export const $isView = ArrayBuffer.isView;

const isSharedView = (view) => $isView(view) && view.buffer[Symbol.toStringTag] === "SharedArrayBuffer";

export function $checkIndex(view, index) {
  const isKey = typeof index === "string" || typeof index === "symbol";
  if (!isKey && isSharedView(view) && view[index] === undefined) {
    failCheck(`The index ${index} is outside a view of ${view.length} elements`);
  }
  return index;
}

export function $checkEnd(view, end) {
  if (isSharedView(view) && end > view.length) {
    failCheck(`A range that ends at ${end} is outside a view of ${view.length} elements`);
  }
  return end;
}
