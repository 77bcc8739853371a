/** What the web and Node streams share: what the other side of the channel learns when a stream stops. */
import { afterDisconnection } from "../drivers/disconnection.js";
import { DisconnectedError, abortError } from "../errors.js";
import type { Cause } from "../protocols/cause.js";
import type { Endpoint } from "../waiting/endpoint.js";

/** Whether `error` reports a channel that ended normally. */
const isPlainDisconnection = (error: unknown): boolean => error instanceof DisconnectedError && !("cause" in error);

const PREMATURE_CLOSE = "ERR_STREAM_PREMATURE_CLOSE";

/**
 * Node's codes for a stream that was left by `break` or `take`, or whose destination closed. If a signal aborted, the
 * error also has a `cause`.
 */
const EARLY_EXIT_CODES: unknown[] = ["ABORT_ERR", PREMATURE_CLOSE];

/** The messages of Node's errors for a web stream that was ended by `terminate()`, or whose destination closed. */
const WEB_EARLY_EXIT = /^Invalid state: (TransformStream has been terminated|Destination WritableStream is closed)$/;

/** Whether a readable stream was stopped only because its consumer, or a later stage's, wants no more. */
function isEarlyExit(reason: unknown): boolean {
  if (reason === undefined || reason === null || isPlainDisconnection(reason)) return true;
  // `tee` gives the reasons of its two branches.
  if (Array.isArray(reason)) return reason.length === 2 && reason.every(isEarlyExit);
  const error = Object(reason) as { code?: unknown; message?: unknown; cause?: { code?: unknown } };
  if (error.code === "ERR_INVALID_STATE") return WEB_EARLY_EXIT.test(String(error.message));
  return EARLY_EXIT_CODES.includes(error.code) && (!("cause" in error) || error.cause?.code === PREMATURE_CLOSE);
}

/** Closes the handle of a readable stream. Senders get `reason` as a cause only if it is a failure. */
export function stopReading(endpoint: Endpoint, reason: unknown): void {
  endpoint.close(isEarlyExit(reason) ? undefined : { given: reason });
}

/** Closes the handle of a writable stream that was not ended. Receivers always get a cause. */
export function cutOff(endpoint: Endpoint, reason: unknown): void {
  endpoint.close({ given: reason ?? abortError() });
}

const neverEnded = (): Cause => ({
  given: Object.assign(abortError(), {
    message: "A writable stream was garbage collected, or its thread exited, before it was ended.",
  }),
});

/**
 * Makes `writer` the owner of a sender. If it is dropped before it is ended, the channel is cut off.
 *
 * A disconnection is reported to an idle writer, so that a pipe into it ends without waiting for another chunk. This
 * holds `writer` weakly and keeps no thread alive. `report` must not refer to `writer`.
 */
export function startWriting<W extends object>(
  endpoint: Endpoint,
  writer: W,
  report: (writer: W, error: DisconnectedError) => void,
): void {
  const reference = new WeakRef(writer);
  endpoint.causeIfDropped = neverEnded;
  endpoint.belongTo(writer);
  afterDisconnection(endpoint, () => {
    const target = reference.deref();
    // A send that is under way reports the disconnection itself, with its value.
    if (target && endpoint.isIdle) report(target, endpoint.disconnection());
  });
}
