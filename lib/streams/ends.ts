/** What the stream adapters share: a failed stream closes its handle, and a disconnection fails the stream. */
import { type DisconnectedError, abortError } from "../errors.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { afterDisconnection } from "../drivers/disconnection.js";

/** Closes the handle of a stream that failed. The other side learns `reason` when the channel is disconnected. */
export function cutOff(endpoint: Endpoint, reason: unknown): void {
  endpoint.close({ given: reason ?? abortError() });
}

/**
 * Reports a disconnection to an idle writer, so that a pipe into it ends without waiting for another chunk. This holds
 * `writer` weakly and keeps no thread alive. `report` must not refer to `writer`.
 */
export function onDisconnection<W extends object>(
  endpoint: Endpoint,
  writer: W,
  report: (writer: W, error: DisconnectedError) => void,
): void {
  const reference = new WeakRef(writer);
  afterDisconnection(endpoint, () => {
    const target = reference.deref();
    // A send that is under way reports the disconnection itself, with its value.
    if (target && endpoint.isIdle) report(target, endpoint.disconnection());
  });
}
