/** This thread's waiters for one topic of one channel, in call order. Only the one at the front looks at the channel. */
import type { Channel, Topic, Watcher } from "../channels/channel.js";
import { type Task, cancelRecheck, recheckWithin, schedule } from "./schedule.js";

/** How an attempt went. */
export const enum Status {
  Blocked,
  /** Another thread was in the way, so whether it is blocked is not known. */
  Busy,
  Done,
}

/** How soon to look again when no wake-up will come. */
export const RETRY_MS = 1;

export abstract class Waiter {
  isQueued = false;
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  /** Its neighbours among those that wait on the same handle. */
  older: Waiter | undefined = undefined;
  newer: Waiter | undefined = undefined;
  /** A batch between two of its values. It keeps its place, and holds up every async waiter behind it. */
  isIdle = false;

  /** Its caller cannot wait for a promise, and so for no batch. */
  abstract get isSynchronous(): boolean;

  /** Those of a higher rank go first, since they are ready sooner. */
  get rank(): number {
    return 0;
  }

  /** Tries to get on. */
  abstract serve(): Status;

  /** It has to stay at the front. False if no wake-up will tell it when to look again. */
  abstract stay(): boolean;

  /** Its handle was closed. */
  abstract interrupt(): void;

  /** The thread is ending: it must never touch the channel again. */
  abstract drop(): void;

  /** Finishes whatever a stack overflow cut short. */
  abstract recoverFromOverflow(): void;
}

export class WaitQueue implements Watcher, Task {
  first: Waiter | undefined = undefined;
  last: Waiter | undefined = undefined;
  /** How the front waiter's last attempt went. */
  status = Status.Blocked;
  isDue = false;
  private readonly channel: Channel;
  private readonly topic: Topic;

  static of(channel: Channel, topic: Topic): WaitQueue {
    return (channel.watchers[topic] ??= new WaitQueue(channel, topic)) as WaitQueue;
  }

  private constructor(channel: Channel, topic: Topic) {
    this.channel = channel;
    this.topic = topic;
  }

  get front(): Waiter | undefined {
    return this.from(this.first);
  }

  /** The first that may be served from `waiter` on. Nothing can join behind a synchronous caller, so that is last. */
  from(waiter: Waiter | undefined): Waiter | undefined {
    if (!waiter?.isIdle) return waiter;
    let found: Waiter | undefined;
    for (let each = this.last; each?.isSynchronous; each = each.previous) found = each;
    return found;
  }

  add(waiter: Waiter): void {
    let previous = this.last;
    while (previous && previous.rank < waiter.rank) previous = previous.previous;
    const next = previous ? previous.next : this.first;
    waiter.isQueued = true;
    waiter.previous = previous;
    waiter.next = next;
    if (previous) previous.next = waiter;
    else this.first = waiter;
    if (next) next.previous = waiter;
    else this.last = waiter;
  }

  /** Takes a waiter out, and sets nothing off. */
  unlink(waiter: Waiter): void {
    const { previous, next } = waiter;
    if (!waiter.isQueued) return;
    waiter.isQueued = false;
    waiter.previous = waiter.next = undefined;
    if (next) next.previous = previous;
    else this.last = previous;
    if (previous) previous.next = next;
    else this.first = next;
  }

  /** Takes a waiter out, or leaves it idle in its place. Its handle must still hold the channel. */
  leave(waiter: Waiter, keepsPlace = false): void {
    const wasFront = waiter === this.front;
    if (keepsPlace) waiter.isIdle = true;
    else this.unlink(waiter);
    const isLast = this.front === undefined;
    if (isLast) cancelRecheck(this);
    if (wasFront) this.channel.served(this.topic, isLast);
    this.notify();
  }

  notify(): void {
    if (this.first !== undefined) schedule(this);
  }

  run(): void {
    for (let waiter; (waiter = this.front);) {
      waiter.serve();
      if (waiter !== this.front) continue;
      // Watch before the last look, or a change between the two would go unseen.
      const recheckMs = this.channel.watch(this.topic);
      this.status = waiter.serve();
      const isWatched = waiter === this.front && waiter.stay() && this.status === Status.Blocked;
      if (waiter !== this.front) continue;
      if (!isWatched || recheckMs !== Infinity) recheckWithin(isWatched ? recheckMs : RETRY_MS, this);
      return;
    }
  }
}
