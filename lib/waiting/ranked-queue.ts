import { WaitQueue, type Waiter } from "./wait-queue.js";

/** A wait queue whose waiters may have any number of ranks. It finds a new waiter's place by binary search. */
export class RankedQueue extends WaitQueue {
  /** The last waiter of each rank, in the order of the queue. */
  private readonly lasts: Waiter[] = [];

  override add(waiter: Waiter): void {
    const { lasts } = this;
    const count = this.countFrom(waiter.rank);
    const previous = count > 0 ? lasts[count - 1] : undefined;
    this.link(waiter, previous);
    if (previous?.rank === waiter.rank) lasts[count - 1] = waiter;
    else lasts.splice(count, 0, waiter);
  }

  override unlink(waiter: Waiter): void {
    const { lasts } = this;
    const { previous, rank } = waiter;
    const index = this.countFrom(rank) - 1;
    if (index >= 0 && lasts[index] === waiter) {
      if (previous?.rank === rank) lasts[index] = previous;
      else lasts.splice(index, 1);
    }
    super.unlink(waiter);
  }

  /** How many different ranks in the queue are at least `rank`. */
  private countFrom(rank: number): number {
    let low = 0;
    let high = this.lasts.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.lasts[middle].rank >= rank) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
