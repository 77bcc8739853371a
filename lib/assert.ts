/**
 * Throws unless an invariant holds. The published build strips every call, arguments included, so a call must be a
 * statement of its own and its arguments must have no effects.
 */
export function assert(condition: boolean, invariant: string): asserts condition {
  if (!condition) throw new Error(`crosslane has a bug. This invariant does not hold: ${invariant}.`);
}
