/** What the stream adapters share: a failed stream closes its handle, and a disconnection fails the stream. */
import { type DisconnectedError, abortError } from "../errors.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { afterDisconnection } from "./disconnection.js";

/** Closes the handle of a stream that failed. The other side learns `reason` when the channel is disconnected. */
export function cutOff(endpoint: Endpoint, reason: unknown): void {
  endpoint.close({ given: reason ?? abortError() });
}

/**
 * Tells an idle writer that its receivers are gone, so that a pipe into it ends without waiting for another chunk.
 * It holds `writer` weakly and keeps no thread alive, and `report` must not refer to it.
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
