/** The calls of a pool that have been made and are not done, oldest first. It is a linked list. */
import type { SharedChannel } from "../channels/shared.js";
import { Side } from "../protocols/header.js";
import { wakeAll } from "../protocols/waiters.js";
import { Deadline } from "../waiting/deadlines.js";
import type { PoolCall } from "./pool-call.js";

/** How often the idle threads are woken again while a call stays in the queue. */
const REMINDER_MS = 40;

export class OpenCalls {
  length = 0;
  /** The size of all their requests, as `maxBytes` counts it. */
  private bytes = 0;
  private first: PoolCall | undefined = undefined;
  private last: PoolCall | undefined = undefined;
  /**
   * The calls that have been seen to start, and the first call that has not. A call is counted once, so reading
   * `queued` costs the same however many are running.
   */
  private readonly counted = { count: 0, bytes: 0 };
  private firstUncounted: PoolCall | undefined = undefined;
  /** The calls by key. The map is made only when a thread first posts external parts, since nothing else needs it. */
  private byKey: Map<number, PoolCall> | undefined = undefined;

  /**
   * A call's wake-up goes to one or two threads, which may be busy in their event loops. A pool's idle threads have no
   * timer with which to notice that, so the caller repeats the wake-up for all of them.
   */
  private readonly reminder = new Deadline(() => this.remind());

  /** How many calls have not started. */
  get queued(): number {
    return this.length - this.started().count;
  }

  /** The size of the requests of the calls that have not started. */
  get queuedBytes(): number {
    return this.bytes - this.started().bytes;
  }

  add(call: PoolCall): void {
    const { last } = this;
    call.previous = last;
    if (last) last.next = call;
    else this.first = call;
    this.last = call;
    this.firstUncounted ??= call;
    this.length++;
    this.bytes += call.bytes;
    this.byKey?.set(call.key, call);
    if (this.reminder.at === Infinity) this.reminder.setWithin(REMINDER_MS);
  }

  /** Returns false if the call is not in the list. */
  remove(call: PoolCall): boolean {
    const { previous, next } = call;
    if (!previous && this.first !== call) return false;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    if (this.firstUncounted === call) this.firstUncounted = next;
    if (call.isCountedAsStarted) this.count(call, -1);
    call.previous = undefined;
    call.next = undefined;
    this.length--;
    this.bytes -= call.bytes;
    this.byKey?.delete(call.key);
    return true;
  }

  withKey(key: number): PoolCall | undefined {
    this.byKey ??= new Map(this.newestFirst().map((call) => [call.key, call]));
    return this.byKey.get(key);
  }

  /**
   * The calls in the order in which to cancel them. Cancelling the oldest first would make room for the next to be
   * sent.
   */
  newestFirst(): PoolCall[] {
    const calls: PoolCall[] = [];
    for (let call = this.last; call; call = call.previous) calls.push(call);
    return calls;
  }

  /** Threads take calls in order, so the search stops at the first that is not taken. */
  private started(): { readonly count: number; readonly bytes: number } {
    for (let call = this.firstUncounted; call; call = call.next) {
      // The server is read first: a call that has ended has none, but by then it is no longer queued.
      const isTaken = call.isCountedAsStarted || call.server >= 0;
      if (!call.isCountedAsStarted && !call.isQueued) this.count(call, 1);
      if (!call.isCountedAsStarted && !isTaken) break;
      if (call.isCountedAsStarted && call === this.firstUncounted) this.firstUncounted = call.next;
    }
    return this.counted;
  }

  private count(call: PoolCall, change: 1 | -1): void {
    call.isCountedAsStarted = change > 0;
    this.counted.count += change;
    this.counted.bytes += change * call.bytes;
  }

  private remind(): void {
    const { last } = this;
    if (!last?.isInArena || !last.isQueued) return;
    // The supervisor's receiver keeps the channel from being freed while any call is queued.
    const { member, unit } = last.channel as SharedChannel;
    wakeAll(member, unit, Side.Recv);
    this.reminder.setWithin(REMINDER_MS);
  }
}
