/**
 * This thread's waiting operations, in call order, and the loop that serves them.
 *
 * Serving runs none of the program's code and never nests: what one operation sets off is scheduled, and served in
 * turn by the same `drain`.
 */
import { Topic } from "../shared/header.js";
import type { Channel } from "./channel.js";

export abstract class Waiter {
  line: Line | undefined = undefined;
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;

  /** Tries to get on. True if it has left its line. */
  abstract serve(): boolean;

  /** It has to stay at the front for now. */
  stay(): void {}

  /** The thread is ending: it must never touch the channel again. */
  drop(): void {
    this.line?.unlink(this);
  }

  leave(): void {
    this.line?.remove(this);
  }
}

const due: Line[] = [];
let draining = false;

export class Line {
  readonly channel: Channel;
  readonly topic: Topic;
  first: Waiter | undefined = undefined;
  /** Its place in a list of the lines that wait for the bell, or -1. */
  watchIndex = -1;
  private last: Waiter | undefined = undefined;
  private isDue = false;

  constructor(channel: Channel, topic: Topic) {
    this.channel = channel;
    this.topic = topic;
  }

  /** Adds a waiter at the back, or just before `successor`. */
  add(waiter: Waiter, successor?: Waiter): void {
    const previous = successor ? successor.previous : this.last;
    waiter.line = this;
    waiter.previous = previous;
    waiter.next = successor;
    if (previous) previous.next = waiter;
    else this.first = waiter;
    if (successor) successor.previous = waiter;
    else this.last = waiter;
  }

  remove(waiter: Waiter): void {
    const wasFirst = waiter === this.first;
    this.unlink(waiter);
    if (!wasFirst) return;
    this.channel.advanced(this);
    this.schedule();
  }

  /** Takes a waiter out, and sets nothing off. */
  unlink(waiter: Waiter): void {
    const { previous, next } = waiter;
    waiter.line = waiter.previous = waiter.next = undefined;
    if (next) next.previous = previous;
    else this.last = previous;
    if (previous) previous.next = next;
    else this.first = next;
  }

  waiters(): Waiter[] {
    const waiters: Waiter[] = [];
    for (let waiter = this.first; waiter; waiter = waiter.next) waiters.push(waiter);
    return waiters;
  }

  /** Has the next `drain` serve this line. */
  schedule(): void {
    if (this.isDue || this.first === undefined) return;
    this.isDue = true;
    due.push(this);
  }

  serve(): void {
    this.isDue = false;
    if (this.topic === Topic.Change) this.serveAll();
    else this.serveInOrder();
  }

  private serveInOrder(): void {
    for (let waiter; (waiter = this.first);) {
      if (waiter.serve()) continue;
      // Watch before the last look, or a change between the two would go unseen.
      this.channel.watch(this);
      if (waiter.serve()) continue;
      waiter.stay();
      return;
    }
  }

  /** These waiters take nothing from each other, so none holds up the rest. */
  private serveAll(): void {
    if (this.first) this.channel.watch(this);
    for (const waiter of this.waiters()) if (waiter.line) waiter.serve();
  }
}

/** Serves the scheduled lines, and any that they schedule. */
export function drain(): void {
  if (draining) return;
  draining = true;
  try {
    for (let next = 0; next < due.length; next++) due[next].serve();
    while (due.pop());
  } finally {
    draining = false;
  }
}
