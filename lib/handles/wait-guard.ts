import { Cloneable } from "./handle.js";

/** One unit of a `WaitGroup`'s work, pending until it is closed or its thread ends. It moves like any handle. */
export class WaitGuard extends Cloneable {
  /** @internal */
  protected override describeOpen(): string {
    return "open";
  }
}
