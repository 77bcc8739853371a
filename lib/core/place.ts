import { type Line, Waiter } from "./line.js";

/**
 * Keeps an async batch's place in line between two of its sends, so that later sends go after all of them. A batch
 * goes on only from a promise, which a synchronous send cannot wait for: such a send goes ahead of it.
 */
export class Place extends Waiter {
  static firstIn(line: Line): Waiter | undefined {
    let waiter = line.first;
    while (waiter && !(waiter instanceof Place)) waiter = waiter.next;
    return waiter;
  }

  serve(): boolean {
    return false;
  }
}
