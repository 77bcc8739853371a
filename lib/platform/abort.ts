import type { Abortable } from "./platform.js";

/** Each signal gets only one dependent signal, since a host may keep a dependent signal for as long as its source. */
const dependents = new WeakMap<Abortable, Abortable>();

/**
 * Adds `listener` to `signal` and to a signal that depends on it. The dependent signal aborts even if an earlier
 * listener of the source stops the event.
 */
export function onAbort(signal: Abortable, listener: () => void): () => void {
  const canDepend = typeof AbortSignal === "function" && signal instanceof AbortSignal && "any" in AbortSignal;
  if (canDepend && !dependents.has(signal)) dependents.set(signal, AbortSignal.any([signal]));
  const sources = [signal, dependents.get(signal)];
  for (const source of sources) source?.addEventListener("abort", listener);
  return () => sources.forEach((source) => source?.removeEventListener("abort", listener));
}
