/**
 * The *tasks* that this thread has to run, now or after a delay. Most are wait queues, and to *serve* a wait queue is
 * to attempt its waiters in order.
 *
 * Serving runs none of the program's code and never nests. If serving one queue affects another, the other is
 * scheduled, and the same `drain` serves it next.
 */
import { directories, scanArenasIfDue } from "../channels/directory.js";
import { guarded, isStackOverflow } from "../channels/overflow.js";
import { reportUncaught } from "../errors.js";
import { DEATH_SCAN_MS } from "../protocols/dead-threads.js";
import { Deadline } from "./deadlines.js";

export interface Task {
  isDue: boolean;
  /** Safe to repeat. It handles its own failures, so an error other than a stack overflow is reported as a bug. */
  run(): void;
}

const due: Task[] = [];
let done = 0;
let isDraining = false;

/** Makes the next `drain` run `task`. */
export function schedule(task: Task): void {
  if (task.isDue) return;
  // In this order, a stack overflow in `push` does not leave the task marked as due and never run.
  due.push(task);
  task.isDue = true;
}

/** Runs the scheduled tasks, and any that they schedule. */
export function drain(): void {
  if (due.length > 0 && !isDraining) guarded(runDue);
}

function runDue(): void {
  isDraining = true;
  try {
    for (; done < due.length; done++) {
      const task = due[done];
      task.isDue = false;
      try {
        task.run();
      } catch (error) {
        // After an overflow, the next `drain` repeats the task. Any other error would only be thrown again.
        if (isStackOverflow(error)) throw error;
        reportUncaught(error);
      }
    }
    // Setting the length to 0 would free the array's storage.
    while (due.length > 0) due.pop();
    done = 0;
  } finally {
    isDraining = false;
  }
}

/** Schedules the wait queues of the channels for which this thread has been woken, in every arena. */
export function collectWakeUps(): void {
  for (let index = 0; index < directories.length; index++) directories[index].processWakeUps();
}

/** Serves the channels for which this thread has been woken. */
export function processAllWakeUps(): void {
  collectWakeUps();
  drain();
}

/** Whether `runNext` may be called: the library is running with none of the program's code on the stack. */
export let canRunNext = false;
let next: (() => void) | undefined;

/** Calls `step` as soon as the enclosing `fromEmptyStack` has finished its work. `step` may run the program's code. */
export function runNext(step: () => void): void {
  canRunNext = false;
  next = step;
}

/** Runs `work`, and then the one step that it may have given to `runNext`. Call it only from a promise reaction. */
export function fromEmptyStack(work: () => void): void {
  canRunNext = true;
  try {
    work();
  } finally {
    const step = next;
    canRunNext = false;
    next = undefined;
    step?.();
  }
}

/**
 * The tasks that cannot rely on a wake-up, and so are *rechecked* after a delay. All of them run when the first is due.
 */
export const rechecks = new Set<Task>();

const recheckDeadline = new Deadline(() => {
  for (const task of rechecks) schedule(task);
  rechecks.clear();
  // The task may be waiting for a lock whose holder has died.
  scanArenasIfDue();
  drain();
});

/** Runs `task` within `ms`. */
export function recheckWithin(ms: number, task: Task): void {
  rechecks.add(task);
  recheckDeadline.setWithin(ms);
}

/** How many waits on shared channels need the event loop to process wake-ups and to scan for dead threads. */
export let asyncWaits = 0;

export function countAsyncWait(change: 1 | -1): void {
  asyncWaits += change;
  if (change > 0 && scanDeadline.at === Infinity && asyncWaits > supervisedWaits) scanLater();
}

/** How many of those waits need no scan, because another thread reaps any thread whose death could hold them up. */
let supervisedWaits = 0;

export function countSupervisedWait(change: 1 | -1): void {
  supervisedWaits += change;
}

const scanDeadline = new Deadline(() => {
  if (asyncWaits <= supervisedWaits) return;
  scanLater();
  scanArenasIfDue();
  drain();
});

function scanLater(): void {
  if (directories.some(({ member }) => member.canDetectDeaths)) scanDeadline.setWithin(DEATH_SCAN_MS);
}
