import type { Wait } from "../drivers/wait-limits.js";
import { awaitDisconnection, isDisconnected } from "../drivers/disconnection.js";
import { type TrySendResult, trySend } from "../drivers/send.js";
import { State } from "../waiting/endpoint.js";
import { ENDPOINT, Resource } from "./resource.js";

/** The sending end of a `oneshot`. It can be sent in a message or transferred like any handle, but not cloned. */
export class OneshotTx<T> extends Resource {
  /**
   * Sends `value`, and closes this handle. It never waits for the receiver. A shared channel copies the value now.
   *
   * @throws {DisconnectedError} If the receiver is gone. Its `value` is the unsent value, and the handle is closed.
   * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if the value cannot cross threads, or `ERR_CHANNEL_LIMIT` if there is
   *   no memory for it; the handle then stays open. `ERR_CHANNEL_HANDLE_CLOSED` if it was already used, closed or
   *   moved.
   *
   * @example for await (const { input, reply } of jobs) reply.send(compute(input));
   */
  send(value: T): void {
    const endpoint = this[ENDPOINT];
    const { ok } = trySend(endpoint, value);
    const error = ok ? undefined : endpoint.disconnection();
    endpoint.close(undefined, State.Used);
    if (error) throw Object.assign(error, { value });
  }

  /**
   * The same as `send`, but if the receiver is gone it returns `{ ok: false, reason: "disconnected" }`.
   *
   * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if the value cannot cross threads, or `ERR_CHANNEL_LIMIT` if there is
   *   no memory for it; the handle then stays open. `ERR_CHANNEL_HANDLE_CLOSED` if it was already used, closed or
   *   moved.
   */
  trySend(value: T): TrySendResult {
    const result = trySend(this[ENDPOINT], value);
    this[ENDPOINT].close(undefined, State.Used);
    return result;
  }

  /**
   * Whether the receiver is gone, so that there is no need to compute the value.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get isDisconnected(): boolean {
    return isDisconnected(this[ENDPOINT]);
  }

  /**
   * Resolves when the receiver is gone, or the value has been sent. Cancelling is safe: it ends only this wait.
   *
   * @throws {TimeoutError} If a timeout, deadline or timer ends the wait. An abort rejects with the signal's reason.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  disconnected(wait?: Wait): Promise<void> {
    return awaitDisconnection(this[ENDPOINT], wait);
  }
}
