import type { Wait } from "../drivers/wait-limits.js";
import { awaitDisconnection, isDisconnected } from "../drivers/disconnection.js";
import { type TrySendResult, trySend } from "../drivers/send.js";
import { State } from "../waiting/endpoint.js";
import { ENDPOINT, Resource } from "./resource.js";

/** The sending end of a `oneshot`. It can be moved like any handle, but not cloned. */
export class OneshotTx<T> extends Resource {
  /**
   * Sends a copy of `value` without waiting, and closes this handle. Throws `DisconnectedError` if the receiver is
   * gone. After any other error the handle is still open.
   */
  send(value: T): void {
    const endpoint = this[ENDPOINT];
    const { ok } = trySend(endpoint, value);
    const error = ok ? undefined : endpoint.disconnection();
    endpoint.close(undefined, State.Used);
    if (error) throw Object.assign(error, { value });
  }

  /** Like `send`, but a receiver that is gone gives `{ ok: false, reason: "disconnected" }`. */
  trySend(value: T): TrySendResult {
    const result = trySend(this[ENDPOINT], value);
    this[ENDPOINT].close(undefined, State.Used);
    return result;
  }

  /** Whether the receiver is gone, so that nobody wants the value. */
  get isDisconnected(): boolean {
    return isDisconnected(this[ENDPOINT]);
  }

  /** Waits until the receiver is gone, or the value is sent. */
  disconnected(wait?: Wait): Promise<void> {
    return awaitDisconnection(this[ENDPOINT], wait);
  }
}
