/** Keeps an async batch's place in line between two of its sends, so that later sends go after all of them. */
import { Waiter } from "./line.js";

let synchronousCalls = 0;

/** Runs a call that cannot wait for a promise. A batch can only go on from one, so it loses its place to this. */
export function synchronously<T>(call: () => T): T {
  synchronousCalls++;
  try {
    return call();
  } finally {
    synchronousCalls--;
  }
}

export class Place extends Waiter {
  serve(): boolean {
    if (synchronousCalls === 0) return false;
    this.leave();
    return true;
  }
}
