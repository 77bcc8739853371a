/**
 * What Linux says about this process in /proc: its address space, and its tasks, which are its threads. The tasks show
 * that a thread has stopped without any event loop.
 *
 * Taking a live thread for dead would corrupt memory, so every answer but "no such task" counts as alive. A reused
 * task id also makes a dead thread look alive, which is the safe mistake.
 */
import type * as Fs from "node:fs";
import { builtin } from "./node-builtins.js";

const TASKS = "/proc/self/task";

/** The arena's share of the address space that is left. Each thread reserves hundreds of megabytes of the rest. */
const ARENA_SHARE = 1 / 16;

/** How many times to list the tasks before giving up, while other threads keep starting and ending. */
const MAX_LISTINGS = 8;

const isLinux = process.platform === "linux";

/** Returns undefined if there is no /proc, or if this process may not read it. */
function readProc<T>(read: (fs: typeof Fs) => T): T | undefined {
  if (!isLinux || wouldPrompt()) return undefined;
  try {
    return read(builtin("node:fs"));
  } catch (error) {
    // Callers remember the result, so a stack overflow must not pass for a system that has no /proc.
    if (error instanceof RangeError && !("code" in error)) throw error;
    return undefined;
  }
}

/** Deno asks its user before it reads /proc, unless the program has every permission. */
function wouldPrompt(): boolean {
  const { Deno } = globalThis as { Deno?: { permissions: { querySync(ask: { name: string }): { state: string } } } };
  return (
    Deno !== undefined &&
    ["read", "run", "ffi"].some((name) => Deno.permissions.querySync({ name }).state !== "granted")
  );
}

function numberIn(file: string, pattern: RegExp): number | undefined {
  const digits = readProc((fs) => pattern.exec(fs.readFileSync(`/proc/self/${file}`, "utf8"))?.[1]);
  return digits === undefined ? undefined : Number(digits);
}

/**
 * How many bytes an arena may reserve. Under `ulimit -v`, V8 aborts the process if a new thread finds no address space.
 */
export function addressSpace(): number {
  const limit = numberIn("limits", /^Max address space +(\d+)/m);
  if (limit === undefined) return Infinity;
  const used = 1024 * (numberIn("status", /^VmSize:\s+(\d+)/m) ?? 0);
  return Math.max(limit - used, 0) * ARENA_SHARE;
}

let ownTask: number | undefined;

/** This thread's task id, or 0 where /proc cannot be read. */
export function ownProbe(): number {
  ownTask ??= readProc((fs) => Number(fs.readlinkSync("/proc/thread-self").split("/").at(-1))) || 0;
  return ownTask;
}

export function findEnded(probes: readonly number[], report: (probe: number) => void): void {
  if (ownProbe() === 0) return;
  for (const probe of probes) {
    if (hasEnded(probe)) report(probe);
  }
}

/** A missing task is proof only if this thread's own task is still there, since /proc itself may have gone. */
export const hasEnded = (task: number): boolean => isMissing(task) && !isMissing(ownProbe());

const isMissing = (task: number): boolean =>
  readProc((fs) => fs.statSync(`${TASKS}/${task}`, { throwIfNoEntry: false }) === undefined) ?? false;

/** The number of tasks, which takes no file descriptor to read. The folder has one link for each, and two more. */
export const countTasks = (): number | undefined =>
  ownProbe() === 0 ? undefined : readProc((fs) => Math.max(fs.statSync(TASKS).nlink - 2, 0) || undefined);

/**
 * Returns every task that existed at one moment during the call, or undefined if it cannot be sure of that.
 *
 * A listing needs a file descriptor, and can skip live tasks when others end meanwhile. But a task that is in two
 * listings existed when the tasks were counted between them. If there are as many of those as were counted, none is
 * missing.
 */
export function listTasks(): number[] | undefined {
  const list = (): string[] => readProc((fs) => fs.readdirSync(TASKS)) ?? [];
  let earlier = new Set(list());
  for (let listings = 1; listings < MAX_LISTINGS; listings++) {
    const count = countTasks();
    if (count === undefined) break;
    const later = list();
    const inBoth = later.filter((task) => earlier.has(task));
    if (inBoth.length === count) return inBoth.map(Number);
    earlier = new Set(later);
  }
  return undefined;
}
