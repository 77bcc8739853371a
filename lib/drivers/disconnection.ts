/** Waiting for a channel's disconnection. */
import { platform } from "#platform";
import { DisconnectionArm } from "../waiting/condition.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { countAsyncWait } from "../waiting/schedule.js";
import { awaitOperation, rejecting, resultOf } from "./async.js";
import { block } from "./blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "./wait-limits.js";
import { listen } from "./listen.js";
import { onEmptyPoll } from "./poll.js";

export function isDisconnected(endpoint: Endpoint): boolean {
  onEmptyPoll();
  return endpoint.open().isDisconnected;
}

function disconnection(endpoint: Endpoint): Operation {
  endpoint.open();
  return new Operation([new DisconnectionArm(endpoint)]);
}

export function awaitDisconnection(endpoint: Endpoint, wait: Wait | undefined): Promise<void> {
  return rejecting(() => awaitOperation(disconnection(endpoint), WaitLimits.of(wait), resultOf) as Promise<void>);
}

export function blockUntilDisconnection(endpoint: Endpoint, wait: BlockingWait | undefined): void {
  block(disconnection(endpoint), WaitLimits.ofBlocking(wait));
}

/**
 * Calls `notice` one turn of the event loop after the channel is disconnected. The delay lets a sender that has just
 * sent its last value finish first. The wait keeps neither the handle nor the thread alive. Returns the function that
 * cancels it.
 */
export function afterDisconnection(endpoint: Endpoint, notice: () => void): () => void {
  const operation = new Operation([new DisconnectionArm(endpoint, false)]);
  const check = (): void => {
    if (!endpoint.isGone && endpoint.channel.isDisconnected) notice();
  };
  let isCancelled = false;
  if (!endpoint.channel.isLocal) {
    countAsyncWait(1);
    listen();
    operation.whenDone(() => countAsyncWait(-1));
  }
  operation.whenDone(() => {
    if (!isCancelled) void platform.nextTurn().then(check);
  });
  operation.wait();
  return () => {
    isCancelled = true;
    operation.cancel(() => undefined);
  };
}
