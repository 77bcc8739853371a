import { type ChannelOptions, parseOptions } from "../handles/classes.js";
import { HandleKind } from "../handles/kind.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import type { AsyncRx } from "../handles/receivers.js";
import { Flavor } from "../protocols/header.js";
import { makePair } from "./queues.js";

/**
 * Makes a channel for one value, such as a reply, and returns its sender and receiver. Each closes itself after use.
 *
 * The receiver gets `DisconnectedError` if no value will come: the sender was closed unused, was in a message that was
 * dropped, or was on a thread that ended.
 *
 * @throws {TypeError | RangeError} If an option is not valid.
 * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
 *   without cross-origin isolation, unless the channel is local.
 *
 * @example
 * const [reply, answer] = oneshot<number>();
 * await jobs.send({ input, reply });
 * console.log(await answer.recv());
 */
export function oneshot<T>(options?: ChannelOptions): [OneshotTx<T>, AsyncRx<T>] {
  return makePair(1, Flavor.Oneshot, HandleKind.OneshotTx, parseOptions(options)) as [OneshotTx<T>, AsyncRx<T>];
}
