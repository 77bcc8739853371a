import { Cloneable } from "../handles/handle.js";

/**
 * Stands for one piece of a `WaitGroup`'s work, which is pending until the guard is closed or its thread ends. A guard
 * can be cloned, sent in a message and transferred like any handle.
 */
export class WaitGuard extends Cloneable {
  /** @internal */
  protected override describeOpen(): string {
    return "open";
  }
}
