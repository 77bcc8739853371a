/** Makes handles: those of a new channel, and those that arrive in messages. */
import { platform } from "#platform";
import type { HandleSlot } from "../channels/channel.js";
import type { Directory, Revive } from "../channels/directory.js";
import { LocalQueue } from "../channels/local.js";
import { openChannel } from "../channels/open.js";
import { guarded } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { directoryOf, homeDirectory } from "../drivers/arenas.js";
import { checkInteger, describe } from "../errors.js";
import { checkOptions } from "../options.js";
import { Flavor, Side } from "../protocols/header.js";
import { MAX_NAME_LENGTH, createChannel } from "../protocols/lifecycle.js";
import { inlineSlot } from "../protocols/slots.js";
import type { Endpoint } from "../waiting/endpoint.js";
import {
  AsyncBroadcastRx,
  AsyncBroadcastTx,
  AsyncWatchRx,
  AsyncWatchTx,
  BroadcastRx,
  BroadcastTx,
  WatchRx,
  WatchTx,
} from "../broadcast/handles.js";
import { HandleKind, endpointOf, isLockKind, sideOf } from "./kind.js";
import { OneshotTx } from "./oneshot-tx.js";
import { AsyncRx, Rx } from "./receivers.js";
import type { Resource } from "./resource.js";
import { AsyncTx, Tx } from "./senders.js";
import { type TokenData, otherVersionError } from "./token.js";
import { WaitGuard } from "../sync/wait-guard.js";

/** The option that every constructor takes. */
export interface NameOption {
  /** A name of at most 128 characters. It appears in `console.log`, in `snapshot()` and in errors, on any thread. */
  name?: string | undefined;
}

/** The options that every kind of channel takes. */
export interface ChannelOptions extends NameOption {
  /**
   * Makes a channel for use within one thread. Its values pass by reference, so they can be functions or class
   * instances, and it needs no `SharedArrayBuffer`. Its handles cannot block or leave the thread.
   */
  local?: boolean | undefined;
}

/** Options of {@link bounded} and {@link unbounded}. */
export interface QueueOptions extends ChannelOptions {
  /**
   * A limit on the encoded size of the queued messages. A send waits while its message would take the total past this
   * many bytes. An empty queue accepts one message of any size. A local channel and a rendezvous refuse this option.
   */
  maxBytes?: number | undefined;
}

type Classes = readonly (new (endpoint: Endpoint) => Resource)[];

/** Each list is indexed by `HandleKind`. */
const QUEUE_CLASSES: Classes = [AsyncTx, AsyncRx, Tx, Rx, OneshotTx, WaitGuard];
const BROADCAST_CLASSES: Classes = [AsyncBroadcastTx, AsyncBroadcastRx, BroadcastTx, BroadcastRx];
const WATCH_CLASSES: Classes = [AsyncWatchTx, AsyncWatchRx, WatchTx, WatchRx];

/** @internal */
export function makeHandle(kind: HandleKind, held: HandleSlot): Resource {
  const { flavor } = held.channel;
  const classes =
    flavor < Flavor.Broadcast ? QUEUE_CLASSES : flavor === Flavor.Watch ? WATCH_CLASSES : BROADCAST_CLASSES;
  // If the bundler has dropped the locks, a lock becomes a `WaitGuard`, which can still be closed or passed on.
  return new (classes.at(kind) ?? WaitGuard)(endpointOf(kind, held));
}

/** @internal Set by locks.ts when it loads. A bundler drops that file if the program has no use for it. */
export const locks: { revive?: Revive } = {};

/** @internal */
export const revive: Revive = (directory, handle) => {
  const { channel: unit, slot, kind } = handle;
  if (isLockKind(kind)) {
    if (locks.revive) return locks.revive(directory, handle);
    platform.warn("crosslane: a lock arrived in a bundle without locks. Use Mutex, Semaphore or adopt in this bundle.");
  }
  const channel = openChannel(directory, unit);
  channel.expose();
  return makeHandle(kind, { channel: channel.viewFor(slot, sideOf(kind)), slot });
};

const CHANNEL_OPTIONS = ["local", "name"];
const QUEUE_OPTIONS = [...CHANNEL_OPTIONS, "maxBytes"];

const refuseMaxBytes = (): TypeError =>
  new TypeError(
    "maxBytes limits the encoded messages in a queue, so it needs bounded() with a capacity of at least 1, or " +
      "unbounded(), and the channel cannot be local.",
  );

/** @internal */
export function parseOptions(
  options: QueueOptions | undefined,
  known = CHANNEL_OPTIONS,
): { local: boolean; name: string; maxBytes?: number } {
  checkOptions("options", options, known);
  const local: unknown = options?.local ?? false;
  const name: unknown = options?.name ?? "";
  if (typeof local !== "boolean") throw new TypeError(`local must be true or false, not ${describe(local)}.`);
  if (typeof name !== "string") throw new TypeError(`name must be a string, not ${describe(name)}.`);
  if (name.length > MAX_NAME_LENGTH) throw new RangeError(`name must be at most ${MAX_NAME_LENGTH} characters long.`);
  const maxBytes = options?.maxBytes;
  if (maxBytes === undefined || maxBytes === Infinity) return { local, name };
  if (local || known !== QUEUE_OPTIONS) throw refuseMaxBytes();
  return { local, name, maxBytes: checkInteger("maxBytes", maxBytes, 1) };
}

/** @internal Makes a channel in shared memory, and returns the channel with the slot of its first sender. */
export function sharedSender(
  capacity: number,
  flavor: Flavor,
  name: string,
  directory = homeDirectory(revive),
  maxBytes?: number,
): HandleSlot {
  const unit = createChannel(directory.member, capacity, flavor, name, maxBytes);
  return { channel: openChannel(directory, unit), slot: inlineSlot(unit, Side.Send) };
}

/** @internal */
export function makePair(
  capacity: number,
  flavor: Flavor,
  senderKind: HandleKind,
  { local, name, maxBytes }: ReturnType<typeof parseOptions>,
  directory?: Directory,
): [Resource, Resource] {
  return guarded(() => {
    const sender = local
      ? { channel: new LocalQueue(capacity, flavor, name), slot: 0 }
      : sharedSender(capacity, flavor, name, directory, maxBytes);
    const { channel } = sender;
    const slot = local ? 0 : inlineSlot((channel as SharedChannel).unit, Side.Recv);
    return [makeHandle(senderKind, sender), makeHandle(HandleKind.AsyncRx, { channel, slot })];
  });
}

function queue<T>(capacity: number, options: QueueOptions | undefined): [AsyncTx<T>, AsyncRx<T>] {
  const parsed = parseOptions(options, QUEUE_OPTIONS);
  if (parsed.maxBytes && capacity === 0) throw refuseMaxBytes();
  const flavor = parsed.maxBytes ? Flavor.ByteLimited : Flavor.Queue;
  return makePair(capacity, flavor, HandleKind.AsyncTx, parsed) as [AsyncTx<T>, AsyncRx<T>];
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

/** @internal */
export function directoryOfToken({ buffer }: TokenData): Directory {
  const directory = directoryOf(buffer, revive);
  if (!directory) throw otherVersionError();
  return directory;
}
