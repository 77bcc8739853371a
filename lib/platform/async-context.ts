/** Keeps one call's changes to the async context, as by `AsyncLocalStorage.enterWith`, from reaching the next. */
import type { AsyncResource } from "node:async_hooks";

/** Calls `run(a, b)` in a copy of the context that was captured. */
export type RunIsolated = <A, B, R>(run: (a: A, b: B) => R, a: A, b: B) => R;

/** Captures the present async context. A browser has none. */
export function captureContext(): RunIsolated {
  const host = (globalThis as { process?: Partial<NodeJS.Process> }).process;
  const Resource = host?.getBuiltinModule?.("node:async_hooks").AsyncResource;
  if (!Resource) return (run, a, b) => run(a, b);
  const captured = new Resource("crosslane.server");
  // Bun, Deno and Node from version 24 restore the context when a scope ends.
  if (host.versions?.bun || host.versions?.deno) return (run, a, b) => captured.runInAsyncScope(run, undefined, a, b);
  // Earlier versions store it on the resource. An object that inherits from it is a copy, and far cheaper to make.
  return (run, a, b) => (Object.create(captured) as AsyncResource).runInAsyncScope(run, undefined, a, b);
}
