import { type ChannelOptions, makePair, parseOptions } from "../handles/create.js";
import { HandleKind } from "../handles/kind.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import type { AsyncRx } from "../handles/receivers.js";
import { Flavor } from "../protocols/header.js";

/**
 * Makes a channel for one value, such as a reply. Each end closes itself after use. If the sender is closed unused,
 * dropped with its message or lost with its thread, the receiver gets `DisconnectedError`.
 *
 * @example
 * const [reply, answer] = oneshot<number>();
 * await jobs.send({ input, reply });
 * console.log(await answer.recv());
 */
export function oneshot<T>(options?: ChannelOptions): [OneshotTx<T>, AsyncRx<T>] {
  return makePair(1, Flavor.Oneshot, HandleKind.OneshotTx, parseOptions(options)) as [OneshotTx<T>, AsyncRx<T>];
}
