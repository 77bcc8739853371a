/**
 * A thread's one queue of *deadlines*: everything that it has to do at a time rather than at a wake-up. One timer runs
 * the queue from the event loop, and a thread that is blocked runs it between two sleeps.
 *
 * Deadlines follow real time, and keep no thread alive. For a time limit that the program gave, see drivers/alarm.ts.
 */
import { platform } from "#platform";
import { encoder } from "../channels/message.js";
import { isStackOverflow } from "../channels/overflow.js";
import { reportUncaught } from "../errors.js";
import { setRealTimer } from "../platform/timers.js";

/** The time of a deadline that is to run in a microtask, or at once if the thread blocks first. */
const AT_ONCE = -Infinity;

const NOT_QUEUED = -1;

/** A binary heap, with the earliest deadline first. */
const heap: Deadline[] = [];

export class Deadline {
  /** On the clock of `platform.now`. It is `Infinity` while the deadline is not set. */
  at = Infinity;
  /** The deadline's index in the heap. */
  index = NOT_QUEUED;
  /**
   * Called once each time that the deadline comes, and again if the stack overflows in it. `isBlocked` is true if the
   * event loop is not running. It may use any channel, and may block.
   */
  readonly expire: (isBlocked: boolean) => void;

  constructor(expire: (isBlocked: boolean) => void) {
    this.expire = expire;
  }

  /** Sets the deadline to `at`, unless it is set to an earlier time. */
  setBy(at: number): void {
    if (at >= this.at) return;
    if (at < timerAt) setTimer(at);
    if (this.index === NOT_QUEUED) this.index = heap.push(this) - 1;
    this.at = at;
    if (this.index > 0) restoreOrder(this);
  }

  /** Sets the deadline to `ms` from now, unless it is set to an earlier time. */
  setWithin(ms: number): void {
    this.setBy(ms > 0 ? platform.now() + ms : AT_ONCE);
  }

  cancel(): void {
    const { index } = this;
    if (index === NOT_QUEUED) return;
    const last = heap.pop() as Deadline;
    this.index = NOT_QUEUED;
    this.at = Infinity;
    if (last === this) return;
    heap[index] = last;
    last.index = index;
    restoreOrder(last);
  }
}

/** Moves a deadline up or down to its position. It calls no function, so a stack overflow cannot interrupt it. */
function restoreOrder(deadline: Deadline): void {
  const { at } = deadline;
  let { index } = deadline;
  for (;;) {
    const parent = (index - 1) >> 1;
    let child = 2 * index + 1;
    if (child + 1 < heap.length && heap[child + 1].at < heap[child].at) child++;
    let next: number;
    if (index > 0 && heap[parent].at > at) next = parent;
    else if (child < heap.length && heap[child].at < at) next = child;
    else break;
    heap[index] = heap[next];
    heap[index].index = index;
    index = next;
  }
  heap[index] = deadline;
  deadline.index = index;
}

/** The time of the earliest deadline, or `Infinity`. */
export const nextDeadline = (): number => (heap.length > 0 ? heap[0].at : Infinity);

/** The deadline in which the stack overflowed. */
let interrupted: Deadline | undefined;

/** Runs the deadlines that are due by `time`. One that throws does not keep the others from running. */
export function runDeadlines(time: number, isBlocked: boolean): void {
  interrupted?.setBy(AT_ONCE);
  interrupted = undefined;
  while (heap.length > 0 && heap[0].at <= time) {
    const deadline = heap[0];
    try {
      // A blocked send has its message in the encoder's memory, and the deadline may encode another.
      if (isBlocked) encoder.preserveLastResult();
      deadline.cancel();
      deadline.expire(isBlocked);
    } catch (error) {
      interrupted = deadline;
      if (isBlocked && isStackOverflow(error)) throw error;
      interrupted = undefined;
      reportUncaught(error);
    }
  }
}

/**
 * The time for which the timer is set, which is never after the earliest deadline. Cancelling a deadline leaves the
 * timer as it is, so a stream of operations that end within their timeouts seldom touches it.
 */
let timerAt = Infinity;
let cancelTimer: (() => void) | undefined;
let isStartQueued = false;

/** The host's timer is started from a microtask, because a stack overflow in `setTimeout` can corrupt Node's timers. */
function setTimer(at: number): void {
  // The timer outlives its caller, so it must not keep the caller's async context alive.
  if (!isStartQueued) void platform.detached(() => Promise.resolve().then(startTimer));
  isStartQueued = true;
  timerAt = at;
}

function startTimer(): void {
  isStartQueued = false;
  cancelTimer?.();
  cancelTimer = undefined;
  if (timerAt === AT_ONCE) onTimer();
  else if (timerAt !== Infinity) cancelTimer = setRealTimer(timerAt - platform.now(), onTimer);
}

function onTimer(): void {
  runDeadlines(platform.now(), false);
  timerAt = Infinity;
  if (heap.length > 0) setTimer(heap[0].at);
}
