/** Makes the channels on which each message goes to one receiver. */
import type { Directory } from "../channels/directory.js";
import { LocalQueue } from "../channels/local.js";
import { guarded } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { homeDirectory } from "../drivers/arenas.js";
import { checkInteger } from "../errors.js";
import { declare } from "../fields/declaration.js";
import type { DeclaredMessage, FieldType, FieldTypes } from "../fields/types.js";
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
  /**
   * The type of each key of a message. Messages are then checked, and written straight into the queue. One arrives as a
   * plain object with just these keys. A local channel refuses this option.
   */
  fields?: FieldTypes | undefined;
}

const QUEUE_OPTIONS = ["local", "name", "maxBytes", "fields"];

/** The flavor that each kind of queue has with declared fields. */
const DECLARED = {
  [Flavor.Queue]: Flavor.DeclaredQueue,
  [Flavor.ByteLimited]: Flavor.DeclaredByteLimited,
  [Flavor.Rendezvous]: Flavor.DeclaredRendezvous,
};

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
  let flavor: keyof typeof DECLARED = capacity === 0 ? Flavor.Rendezvous : Flavor.Queue;
  const maxBytes = options?.maxBytes;
  if (maxBytes !== undefined && maxBytes !== Infinity) {
    if (settings.local || capacity === 0) throw refuseMaxBytes();
    settings.maxBytes = checkInteger("maxBytes", maxBytes, 1);
    flavor = Flavor.ByteLimited;
  }
  const fields = options?.fields;
  if (fields !== undefined) {
    if (settings.local) throw new TypeError("fields describes encoded messages, so the channel cannot be local.");
    settings.declaration = declare(fields);
  }
  const pair = makePair(capacity, fields ? DECLARED[flavor] : flavor, HandleKind.AsyncTx, settings);
  return pair as [AsyncTx<T>, AsyncRx<T>];
}

// The overloads for `fields` have two type parameters, so that they never apply to a call that states its message type.

/**
 * Makes a bounded channel with declared `fields`, from which the type of its messages is inferred. A send whose value
 * does not fit them fails with `ERR_CHANNEL_ENCODE`. It throws as the other overload does.
 *
 * @example const [tx, rx] = bounded(1024, { fields: { symbol: "string", price: "float64", note: "string?" } });
 */
export function bounded<Type extends FieldType, Declared extends Readonly<Record<string, Type>>>(
  capacity: number,
  options: QueueOptions & {
    /** The type of each key of a message. */
    fields: Declared;
  },
): [AsyncTx<DeclaredMessage<Declared>>, AsyncRx<DeclaredMessage<Declared>>];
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
export function bounded<T>(capacity: number, options?: QueueOptions): [AsyncTx<T>, AsyncRx<T>];
export function bounded<T>(capacity: number, options?: QueueOptions): [AsyncTx<T>, AsyncRx<T>] {
  return queue(checkInteger("capacity", capacity, 0) + 0, options);
}

/** Makes an unbounded channel with declared `fields`, as {@link bounded} does. It throws as the other overload does. */
export function unbounded<Type extends FieldType, Declared extends Readonly<Record<string, Type>>>(
  options: QueueOptions & {
    /** The type of each key of a message. */
    fields: Declared;
  },
): [AsyncTx<DeclaredMessage<Declared>>, AsyncRx<DeclaredMessage<Declared>>];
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
export function unbounded<T>(options?: QueueOptions): [AsyncTx<T>, AsyncRx<T>];
export function unbounded<T>(options?: QueueOptions): [AsyncTx<T>, AsyncRx<T>] {
  return queue(Infinity, options);
}
