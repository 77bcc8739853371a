import { platform } from "#platform";
import { disconnectionArm } from "./change-arm.js";
import type { Endpoint } from "./endpoint.js";
import { listen } from "./listen.js";
import { Operation } from "./operation.js";

/**
 * Calls `notice` a turn after the channel is disconnected, which lets a sender that has just sent its last value
 * finish first. The watch keeps neither the handle nor the thread alive. Returns the function that ends it.
 */
export function watchDisconnection(endpoint: Endpoint, notice: () => void): () => void {
  const operation = new Operation([disconnectionArm(endpoint, false)]);
  const check = (): void => {
    if (!endpoint.isGone && endpoint.channel.isDisconnected) notice();
  };
  operation.onDone = () => void platform.nextTurn().then(check);
  if (!operation.start()) operation.wait();
  listen();
  return () => {
    operation.onDone = undefined;
    operation.cancel(undefined);
  };
}
