/** Makes the channels on which each message goes to one receiver. */
import type { Directory } from "../channels/directory.js";
import { LocalQueue } from "../channels/local.js";
import { guarded } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { homeDirectory } from "../drivers/arenas.js";
import { checkInteger } from "../errors.js";
import {
  type ChannelOptions,
  type Settings,
  createShared,
  makeHandle,
  parseOptions,
  refuseMaxBytes,
} from "../handles/classes.js";
import { HandleKind } from "../handles/kind.js";
import type { AsyncRx } from "../handles/receivers.js";
import type { Resource } from "../handles/resource.js";
import type { AsyncTx } from "../handles/senders.js";
import { Flavor, Side } from "../protocols/header.js";
import { inlineSlot } from "../protocols/slots.js";
import { KINDS, withReviver } from "./table.js";

/** Options of {@link bounded} and {@link unbounded}. */
export interface QueueOptions extends ChannelOptions {
  /**
   * A limit on the encoded size of the queued messages. A send waits while its message would take the total past this
   * many bytes. An empty queue accepts one message of any size. A local channel and a rendezvous refuse this option.
   */
  maxBytes?: number | undefined;
}

const QUEUE_OPTIONS = ["local", "name", "maxBytes"];

/** @internal */
export function makePair(
  capacity: number,
  flavor: Flavor,
  senderKind: HandleKind,
  settings: Settings,
  directory?: Directory,
): [Resource, Resource] {
  const classes = KINDS[flavor];
  return guarded(() => {
    const sender = settings.local
      ? { channel: new LocalQueue(capacity, flavor, settings.name), slot: 0 }
      : createShared(classes, flavor, capacity, settings, withReviver(directory ?? homeDirectory()));
    const { channel } = sender;
    const slot = settings.local ? 0 : inlineSlot((channel as SharedChannel).unit, Side.Recv);
    return [makeHandle(classes, senderKind, sender), makeHandle(classes, HandleKind.AsyncRx, { channel, slot })];
  });
}

function queue<T>(capacity: number, options: QueueOptions | undefined): [AsyncTx<T>, AsyncRx<T>] {
  const settings = parseOptions(options, QUEUE_OPTIONS);
  let flavor = capacity === 0 ? Flavor.Rendezvous : Flavor.Queue;
  const maxBytes = options?.maxBytes;
  if (maxBytes !== undefined && maxBytes !== Infinity) {
    if (settings.local || capacity === 0) throw refuseMaxBytes();
    settings.maxBytes = checkInteger("maxBytes", maxBytes, 1);
    flavor = Flavor.ByteLimited;
  }
  return makePair(capacity, flavor, HandleKind.AsyncTx, settings) as [AsyncTx<T>, AsyncRx<T>];
}

/**
 * Makes a channel that holds up to `capacity` messages, and returns a sender and a receiver. A send waits while the
 * channel is full. Clone either handle for more senders or receivers; each message goes to one receiver, in order.
 *
 * With a capacity of 0 the channel is a *rendezvous*: a send succeeds only when a receiver takes the value. The
 * capacity counts messages of any size, so use `maxBytes` to limit their memory too.
 *
 * @throws {TypeError | RangeError} If an argument or option is not valid.
 * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
 *   without cross-origin isolation, unless the channel is local.
 *
 * @example
 * const [tx, rx] = bounded<string>(64);
 * await tx.send("hello");
 * console.log(await rx.recv());
 */
export function bounded<T>(capacity: number, options?: QueueOptions): [AsyncTx<T>, AsyncRx<T>] {
  return queue(checkInteger("capacity", capacity, 0) + 0, options);
}

/**
 * Makes a channel that holds any number of messages, and returns a sender and a receiver. A send never waits, unless
 * there is a `maxBytes`. If the receivers fall behind, the queue grows until shared memory is used up, and sends then
 * fail.
 *
 * @throws {TypeError | RangeError} If an argument or option is not valid.
 * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
 *   without cross-origin isolation, unless the channel is local.
 *
 * @example const [tx, rx] = unbounded<Uint8Array>({ maxBytes: 64 * 2 ** 20 });
 */
export function unbounded<T>(options?: QueueOptions): [AsyncTx<T>, AsyncRx<T>] {
  return queue(Infinity, options);
}
