import { Change, type Channel } from "../channels/channel.js";
import { WaitQueue, type Waiter } from "../waiting/wait-queue.js";

/** A wait on a group. */
export interface ThresholdWaiter extends Waiter {
  readonly threshold: number;
  /** The waiter's number in call order. */
  serial: number;
  heapIndex: number;
}

const precedes = (a: ThresholdWaiter, b: ThresholdWaiter): boolean =>
  a.threshold === b.threshold ? a.serial < b.serial : a.threshold > b.threshold;

/**
 * The waits on a group, highest threshold first. They are in a binary heap, because thresholds come in any order, and
 * each would have to search a list for its position.
 */
export class ThresholdQueue extends WaitQueue {
  private readonly heap: ThresholdWaiter[] = [];
  private added = 0;

  constructor(channel: Channel) {
    super(channel, Change.Handles);
  }

  override add(waiter: ThresholdWaiter): void {
    this.added++;
    waiter.serial = this.added;
    this.insert(waiter, this.heap.length, this.heap.length);
    waiter.isQueued = true;
  }

  override unlink(waiter: ThresholdWaiter): void {
    if (!waiter.isQueued) return;
    const { heap } = this;
    const size = heap.length - 1;
    if (waiter.heapIndex < size) this.insert(heap[size], waiter.heapIndex, size);
    heap.length = size;
    waiter.isQueued = false;
    if (size === 0) this.first = undefined;
  }

  /**
   * Puts `waiter` in the heap, in which the index `gap` is free and the entries from `size` on are unused. Every call
   * comes before the first change, so a stack overflow leaves the heap as it was.
   */
  private insert(waiter: ThresholdWaiter, gap: number, size: number): void {
    const { heap } = this;
    const path = [gap];
    let index = gap;
    while (index > 0 && precedes(waiter, heap[(index - 1) >> 1])) {
      index = (index - 1) >> 1;
      path.push(index);
    }
    for (let child = 2 * gap + 1; index >= gap && child < size; child = 2 * index + 1) {
      if (child + 1 < size && precedes(heap[child + 1], heap[child])) child++;
      if (precedes(waiter, heap[child])) break;
      index = child;
      path.push(index);
    }
    for (let step = 0; step < path.length; step++) {
      const moved = step + 1 < path.length ? heap[path[step + 1]] : waiter;
      moved.heapIndex = path[step];
      heap[path[step]] = moved;
    }
    this.first = heap[0];
  }
}
