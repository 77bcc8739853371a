/**
 * The *tasks* that this thread has to run, now or after a delay. Most are wait queues, and to *serve* a wait queue is
 * to attempt its waiters in order.
 *
 * Serving runs none of the program's code and never nests. If serving one queue affects another, the other is
 * scheduled, and the same `drain` serves it next.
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
      due[done].isDue = false;
      due[done].run();
    }
    for (done = 0; due.pop(););
  } finally {
    isDraining = false;
  }
}

/** Serves the channels for which this thread has been woken, in every arena. */
export function processAllWakeUps(): void {
  for (let index = 0; index < directories.length; index++) directories[index].processWakeUps();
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
let recheckAt = Infinity;
/** When the earliest pending `sleepAsync` will end. */
let sleepsUntil = Infinity;

/** How long a blocked thread may sleep before it has to call `recheckIfDue`. */
export const timeToRecheck = (): number =>
  recheckAt === Infinity ? Infinity : Math.max(recheckAt - platform.now(), 0);

/** Runs `task` within `ms`, from the event loop or from the blocking driver. */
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

export function recheckIfDue(): void {
  if (recheckAt !== Infinity && platform.now() >= recheckAt) recheck();
}

/** How many waits on shared channels need the event loop to process wake-ups and to scan for dead threads. */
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
