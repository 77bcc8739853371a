import { Urge } from "./channel.js";
import type { Limits } from "./limits.js";
import type { Operation } from "./operation.js";
import { lookedInVain } from "./sites.js";

/** How both drivers start an operation. True if it is over; otherwise it waits in line. */
export function begin(operation: Operation, limits: Limits): boolean {
  if (limits.hasExpired) {
    if (!operation.start(Urge.Expire)) operation.fail(operation.timeoutError());
    lookedInVain();
  } else if (!operation.start()) {
    operation.wait();
  }
  return operation.isDone;
}
