/**
 * What this thread has to look at: now, and after a while.
 *
 * Serving runs none of the program's code and never nests: what one operation sets off is scheduled, and served in
 * turn by the same `drain`.
 */
import { platform } from "#platform";
import { directories, scanArenasIfDue } from "../channels/directory.js";
import { guarded } from "../channels/overflow.js";
import { sleepAsync } from "../platform/sleep.js";
import { DEATH_SCAN_MS } from "../protocols/dead-threads.js";

export interface Task {
  isDue: boolean;
  /** Safe to repeat. */
  run(): void;
}

const due: Task[] = [];
let done = 0;
let isDraining = false;

/** Has the next `drain` run `task`. */
export function schedule(task: Task): void {
  if (task.isDue) return;
  task.isDue = true;
  due.push(task);
}

/** Runs the scheduled tasks, and any that they schedule. */
export function drain(): void {
  if (due.length > 0 && !isDraining) guarded(runDue);
}

function runDue(): void {
  isDraining = true;
  try {
    for (; done < due.length; done++) {
      due[done].isDue = false;
      due[done].run();
    }
    for (done = 0; due.pop(););
  } finally {
    isDraining = false;
  }
}

/** Serves whatever the wakers have rung for. */
export function processAllWakeUps(): void {
  for (const directory of directories) directory.processWakeUps();
  drain();
}

/** The tasks that no waker is sure to ring for. They all run when the first is due. */
const rechecks = new Set<Task>();
let recheckAt = Infinity;
/** When the earliest sleep that the event loop has under way will end. */
let sleepsUntil = Infinity;

/** How long a blocked thread may sleep before it has to call `recheckIfDue`. */
export const timeToRecheck = (): number =>
  recheckAt === Infinity ? Infinity : Math.max(recheckAt - platform.now(), 0);

/** Runs `task` within `ms`, by the event loop or by the blocking driver. */
export function recheckWithin(ms: number, task?: Task): void {
  if (task) rechecks.add(task);
  const at = platform.now() + ms;
  recheckAt = Math.min(recheckAt, at);
  if (at >= sleepsUntil) return;
  sleepsUntil = at;
  platform.detached(() => {
    void sleepAsync(ms).then(() => {
      if (sleepsUntil !== at) return;
      sleepsUntil = Infinity;
      recheck();
    });
  });
}

export function cancelRecheck(task: Task): void {
  if (rechecks.size > 0) rechecks.delete(task);
}

export function recheckIfDue(): void {
  if (recheckAt !== Infinity && platform.now() >= recheckAt) recheck();
}

/** How many operations on shared channels rely on the event loop to hear the waker, and to look for dead threads. */
export let asyncWaits = 0;

export function countAsyncWait(change: 1 | -1): void {
  asyncWaits += change;
  if (change > 0 && sleepsUntil === Infinity) scanWhileWaiting();
}

function scanWhileWaiting(): void {
  if (asyncWaits === 0 || sleepsUntil !== Infinity) return;
  if (directories.some(({ member }) => member.canDetectDeaths)) recheckWithin(DEATH_SCAN_MS);
}

function recheck(): void {
  recheckAt = Infinity;
  for (const task of rechecks) schedule(task);
  rechecks.clear();
  scanArenasIfDue();
  drain();
  scanWhileWaiting();
}
