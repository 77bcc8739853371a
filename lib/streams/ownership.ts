/** What the stream adapters share: how a stream's ending becomes its handle's, and the other way round. */
import { disconnectionArm } from "../core/change-arm.js";
import type { Endpoint } from "../core/endpoint.js";
import { listen } from "../core/listen.js";
import { Operation } from "../core/operation.js";
import { type DisconnectedError, abortError } from "../errors.js";

/** Closes the handle of a stream that failed. The other side learns `reason` when the channel is disconnected. */
export function cutOff(endpoint: Endpoint, reason: unknown): void {
  endpoint.close({ given: reason ?? abortError() });
}

/**
 * Tells an idle writer that its receivers are gone, so that a pipe into it ends without waiting for another chunk.
 * The watch holds `writer` weakly and keeps no thread alive, and `report` must not refer to it.
 */
export function onDisconnection<W extends object>(
  endpoint: Endpoint,
  writer: W,
  report: (writer: W, error: DisconnectedError) => void,
): void {
  const reference = new WeakRef(writer);
  const operation = new Operation([disconnectionArm(endpoint, false)]);
  const check = (): void => {
    const target = reference.deref();
    // A send that is under way reports the disconnection itself, with its value.
    if (!target || endpoint.isClosed || !endpoint.isIdle) return;
    report(target, endpoint.disconnectedError(endpoint.channel.causeFor(endpoint.side)));
  };
  operation.onDone = () => void Promise.resolve().then(check);
  if (!operation.start()) operation.wait();
  listen();
}
