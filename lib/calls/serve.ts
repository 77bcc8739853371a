/** `serve`, which answers the calls that arrive on a receiver. */
import { ChannelError, checkInteger, describe } from "../errors.js";
import { AsyncRx, Rx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import { checkOptions } from "../options.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { AsyncServer, Teardown, serveBlocking, tableOf } from "./server.js";
import type { AsyncHandlers, Call, Handlers } from "./types.js";

/** Options of {@link serve}. */
export interface ServeOptions {
  /** How many calls may run at once, up to `Infinity`. The default is 1, which is all that a blocking server can do. */
  concurrency?: number | undefined;
}

/**
 * Answers calls with the own enumerable functions of `handlers`. A handler's error goes to its caller, and the server
 * carries on.
 *
 * The server stops taking calls when the last client is gone, `rx` is closed or a handler calls `this.retire()`. The
 * promise resolves once the running calls have ended too.
 *
 * @throws {DisconnectedError} If the disconnection has a cause, such as the death of a client's thread.
 * @throws {TypeError | RangeError} If an argument or option is not valid, or a message is not a call.
 * @example await serve(rx, { add: (a, b) => a + b }, { concurrency: 8 });
 */
export function serve<Api>(rx: AsyncRx<Call<Api>>, handlers: AsyncHandlers<Api>, options?: ServeOptions): Promise<void>;
/**
 * Blocks the thread and answers calls, one at a time. It ends and throws as the async overload does. The handlers must
 * be synchronous.
 */
export function serve<Api>(rx: Rx<Call<Api>>, handlers: Handlers<Api>, options?: ServeOptions): void;
export function serve(rx: unknown, handlers: object, options?: ServeOptions): Promise<void> | void {
  if (rx instanceof AsyncRx) return serveAsync(rx, handlers, options);
  if (!(rx instanceof Rx)) throw new TypeError(`serve takes a receiver, not ${describe(rx)}.`);
  checkArguments(rx, handlers, options);
  serveBlocking(rx[ENDPOINT] as RecvEndpoint, rx, tableOf(handlers));
}

/** @internal */
export const checkConcurrency = (concurrency: unknown = 1): number =>
  concurrency === Infinity ? Infinity : checkInteger("concurrency", concurrency, 1);

/** Checks the arguments of `serve`, and returns the concurrency. */
function checkArguments(
  rx: AsyncRx<unknown> | Rx<unknown>,
  handlers: unknown,
  options: ServeOptions | undefined,
): number {
  if (rx[ENDPOINT].channel.traits.hasFields)
    throw new ChannelError("ERR_CHANNEL_UNSUPPORTED", "A channel with declared fields carries no calls to serve.");
  if (typeof handlers !== "object" || handlers === null)
    throw new TypeError(`handlers must be an object of functions, not ${describe(handlers)}.`);
  checkOptions("options", options, ["concurrency"]);
  return checkConcurrency(options?.concurrency);
}

async function serveAsync(rx: AsyncRx<unknown>, handlers: object, options: ServeOptions | undefined): Promise<void> {
  const concurrency = checkArguments(rx, handlers, options);
  const teardown = new Teardown();
  rx[ENDPOINT].open();
  try {
    await new AsyncServer(rx, tableOf(handlers), concurrency, teardown).serve();
  } finally {
    await teardown.run();
  }
}
