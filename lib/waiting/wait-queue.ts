/**
 * A *wait queue* holds this thread's waiters for one topic of one channel, in call order. Only the waiter at the front
 * makes attempts on the channel.
 */
import type { Channel, Topic, Watcher } from "../channels/channel.js";
import { type Task, recheckWithin, rechecks, schedule } from "./schedule.js";

/** The result of an attempt. */
export const enum Status {
  Blocked,
  /** Another thread held a lock or had priority, so it is not known whether the attempt would be blocked. */
  Busy,
  Done,
}

/** How soon to try again when no wake-up will come. */
export const RETRY_MS = 1;

/** An entry of a wait queue. */
export interface Waiter {
  isQueued: boolean;
  previous: Waiter | undefined;
  next: Waiter | undefined;
  /**
   * True for a `sendAll` that is between two values. It keeps its place, and every async waiter behind it has to wait.
   */
  isIdle: boolean;
  /**
   * Whether the waiter's caller is synchronous. Such a caller cannot wait for an idle waiter, which resumes only in a
   * promise callback.
   */
  readonly isSynchronous: boolean;
  /** Waiters of a higher rank go first, because they become ready sooner. */
  readonly rank: number;
  /** Of two waiters, the one with the lower order began to wait first. */
  readonly order: number;
  /** Whether the waiter's caller repeats a wake-up that went unused, so that the waiter needs no retry for rivals. */
  readonly isSupervised?: boolean;
  /** If above 0, the waiter asks for no wake-up, and is served again after this many milliseconds. */
  readonly pollMs: number;
  /** Called as soon as the queue is notified while the waiter is first. It must not use the channel. */
  notified?(): void;
  /** Makes an attempt. If that ends the wait, the waiter has left the queue when this returns. */
  serve(): Status;
  /** Called when the waiter has to keep waiting at the front. Returns false if it cannot rely on a wake-up. */
  stay(): boolean;
}

/** What a queue's waiters wait for: a channel, or a merge of channels. */
type Subject = Pick<Channel, "waking">;

export class WaitQueue implements Watcher, Task {
  first: Waiter | undefined = undefined;
  last: Waiter | undefined = undefined;
  /** The result of the front waiter's last attempt. */
  status = Status.Blocked;
  isDue = false;
  private readonly channel: Subject;
  private readonly topic: Topic;

  /** The channel's queue for `topic`. The class on which this is first called is the class of that queue. */
  static of(channel: Channel, topic: Topic): WaitQueue {
    channel.watchers[topic] ??= new this(channel, topic);
    return channel.watchers[topic] as WaitQueue;
  }

  constructor(channel: Subject, topic: Topic) {
    this.channel = channel;
    this.topic = topic;
  }

  /** The waiter to serve next. */
  get front(): Waiter | undefined {
    const { first } = this;
    return first?.isIdle ? this.from(first) : first;
  }

  /** The result of an attempt by a waiter that may not overtake the one at the front. */
  get statusBehindFront(): Status {
    return this.status === Status.Busy ? Status.Busy : Status.Blocked;
  }

  /**
   * The first waiter from `waiter` on that may be served. Only synchronous waiters overtake an idle one, and they are
   * always at the back.
   */
  from(waiter: Waiter | undefined): Waiter | undefined {
    if (!waiter?.isIdle) return waiter;
    let found: Waiter | undefined;
    for (let each = this.last; each?.isSynchronous; each = each.previous) found = each;
    return found;
  }

  add(waiter: Waiter): void {
    let previous = this.first && this.first.rank < waiter.rank ? undefined : this.last;
    while (previous && previous.rank < waiter.rank) previous = previous.previous;
    this.link(waiter, previous);
  }

  moveBehind(waiter: Waiter, previous: Waiter): void {
    this.unlink(waiter);
    this.link(waiter, previous);
  }

  protected link(waiter: Waiter, previous: Waiter | undefined): void {
    const next = previous ? previous.next : this.first;
    waiter.isQueued = true;
    waiter.previous = previous;
    waiter.next = next;
    if (previous) previous.next = waiter;
    else this.first = waiter;
    if (next) next.previous = waiter;
    else this.last = waiter;
  }

  /** Removes a waiter without telling the channel or the other waiters. */
  unlink(waiter: Waiter): void {
    const { previous, next } = waiter;
    if (!waiter.isQueued) return;
    waiter.isQueued = false;
    waiter.previous = undefined;
    waiter.next = undefined;
    if (next) next.previous = previous;
    else this.last = previous;
    if (previous) previous.next = next;
    else this.first = next;
  }

  /** Removes a waiter, or with `keepsPlace` marks it as idle. The waiter's handle must still hold its slot. */
  leave(waiter: Waiter, keepsPlace = false): void {
    const wasFront = waiter === this.front;
    if (keepsPlace) waiter.isIdle = true;
    else this.unlink(waiter);
    const isLast = this.first === undefined || this.front === undefined;
    if (isLast && rechecks.size > 0) rechecks.delete(this);
    if (wasFront) this.channel.waking?.waiterLeft(this.topic, isLast);
    if (!isLast) schedule(this);
  }

  /** Schedules the front waiter for another attempt. */
  notify(): void {
    const { first } = this;
    if (first === undefined) return;
    // What the waiter schedules runs first, and may make it needless to ask for another wake-up.
    first.notified?.();
    schedule(this);
  }

  /** Serves the waiters in order, until one has to go on waiting. */
  run(): void {
    for (let waiter = this.front; waiter; waiter = this.first && this.front) {
      waiter.serve();
      if (waiter.isQueued && this.watchFor(waiter)) return;
    }
  }

  /**
   * If `waiter` is at the front, asks the channel for a wake-up and then makes one more attempt. In the other order, a
   * change between the two would be missed. Returns true if the waiter is still at the front.
   */
  watchFor(waiter: Waiter): boolean {
    if (waiter !== this.front) return false;
    const recheckMs = waiter.pollMs || (this.channel.waking?.watch(this.topic) ?? Infinity);
    this.status = waiter.serve();
    const isWatched = waiter === this.front && waiter.stay() && this.status === Status.Blocked;
    if (!waiter.isQueued || waiter.isIdle) return false;
    if (!isWatched) recheckWithin(RETRY_MS, this);
    else if (recheckMs !== Infinity && !waiter.isSupervised) recheckWithin(recheckMs, this);
    return true;
  }
}
