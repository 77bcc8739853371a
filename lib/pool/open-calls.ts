/** The calls of a pool that have been made and are not done, oldest first. It is a linked list. */
import type { PoolCall } from "./pool-call.js";

export class OpenCalls {
  length = 0;
  private first: PoolCall | undefined = undefined;
  private last: PoolCall | undefined = undefined;
  /** The calls by stamp. The map is made only when a thread first posts external parts, since nothing else needs it. */
  private byStamp: Map<number, PoolCall> | undefined = undefined;

  /**
   * How many calls have not started. Threads take calls in order, so the count stops at the first that is not taken.
   */
  get queued(): number {
    let started = 0;
    for (let call = this.first; call; call = call.next) {
      if (!call.isQueued) started++;
      else if (call.server < 0) break;
    }
    return this.length - started;
  }

  add(call: PoolCall): void {
    if ((call.previous = this.last)) call.previous.next = call;
    else this.first = call;
    this.last = call;
    this.length++;
    this.byStamp?.set(call.stamp, call);
  }

  /** Returns false if the call is not in the list. */
  remove(call: PoolCall): boolean {
    const { previous, next } = call;
    if (!previous && this.first !== call) return false;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    call.previous = call.next = undefined;
    this.length--;
    this.byStamp?.delete(call.stamp);
    return true;
  }

  withStamp(stamp: number): PoolCall | undefined {
    return (this.byStamp ??= new Map(this.newestFirst().map((call) => [call.stamp, call]))).get(stamp);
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
}
