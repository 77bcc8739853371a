/**
 * Checks that replace event listeners while this thread's event loop is not turning. A thread that blocks or polls runs
 * them whenever it scans for dead threads, at a point where any channel may be used.
 */
export const blockedChecks = new Set<() => void>();

export function runBlockedChecks(): void {
  for (const check of blockedChecks) check();
}
