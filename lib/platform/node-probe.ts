/**
 * Sees that a thread has stopped with no help from an event loop, by asking Linux for its task.
 *
 * Taking a live thread for dead would corrupt memory, so anything short of "no such task" counts as alive. A reused
 * task id errs the same safe way.
 */
import { readlinkSync, statSync } from "node:fs";

let own: number | undefined;

/** This thread's task id, or 0 where there is no readable /proc. */
export function ownProbe(): number {
  own ??= readTaskId();
  return own;
}

function readTaskId(): number {
  if (process.platform !== "linux" || wouldPrompt()) return 0;
  try {
    return Number(readlinkSync("/proc/thread-self").split("/").at(-1)) || 0;
  } catch {
    return 0;
  }
}

/** Deno asks its user before it reads /proc, unless it may do everything. */
function wouldPrompt(): boolean {
  const { Deno } = globalThis as { Deno?: { permissions: { querySync(ask: { name: string }): { state: string } } } };
  return (
    Deno !== undefined &&
    ["read", "run", "ffi"].some((name) => Deno.permissions.querySync({ name }).state !== "granted")
  );
}

export function findEnded(probes: readonly number[], report: (probe: number) => void): void {
  if (ownProbe() === 0) return;
  for (const probe of probes) {
    if (isMissing(probe) && !isMissing(ownProbe())) report(probe);
  }
}

function isMissing(task: number): boolean {
  try {
    return statSync(`/proc/self/task/${task}`, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}
