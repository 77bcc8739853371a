/** What every kind of channel uses to make a channel and its handles. */
import { assert } from "../assert.js";
import type { HandleSlot } from "../channels/channel.js";
import type { Directory } from "../channels/directory.js";
import type { SharedChannel } from "../channels/shared.js";
import { homeDirectory } from "../drivers/arenas.js";
import { describe } from "../errors.js";
import { labelAddress } from "../memory/layout.js";
import { checkOptions, warnOfForeign } from "../options.js";
import { type Flavor, Side } from "../protocols/header.js";
import { MAX_NAME_LENGTH, createChannel } from "../protocols/lifecycle.js";
import { inlineSlot } from "../protocols/slots.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { HandleKind, endpointOf } from "./kind.js";
import { AsyncRx, Rx } from "./receivers.js";
import type { Resource } from "./resource.js";
import { AsyncTx, Tx } from "./senders.js";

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

/** @internal The options of a channel, once they are checked. */
export interface Settings {
  readonly local: boolean;
  readonly name: string;
  maxBytes?: number;
  /** See fields/declaration.ts. */
  declaration?: string;
}

/** @internal The classes of one kind of channel. */
export interface Classes {
  readonly Channel: new (directory: Directory, unit: number) => SharedChannel;
  readonly handles: Readonly<Partial<Record<HandleKind, new (endpoint: never) => Resource>>>;
  /** Makes a handle's endpoint, if the usual one will not do. */
  readonly endpointOf?: (kind: HandleKind, held: HandleSlot) => Endpoint;
}

/** @internal */
export const PLAIN_HANDLES: Classes["handles"] = {
  [HandleKind.AsyncTx]: AsyncTx,
  [HandleKind.AsyncRx]: AsyncRx,
  [HandleKind.Tx]: Tx,
  [HandleKind.Rx]: Rx,
};

const CHANNEL_OPTIONS = ["local", "name"];
const ONLY_FOR_QUEUES = { fields: "bounded() or unbounded()" };

/** @internal */
export const refuseMaxBytes = (): TypeError =>
  new TypeError(
    "maxBytes limits the encoded messages in a queue, so it needs bounded() with a capacity of at least 1, or " +
      "unbounded(), and the channel cannot be local.",
  );

/** @internal Checks the options that all channels take, and that there are no others than `known`. */
export function parseOptions(
  options: (ChannelOptions & { maxBytes?: unknown }) | undefined,
  known = CHANNEL_OPTIONS,
): Settings {
  checkOptions("options", options, known);
  const local: unknown = options?.local ?? false;
  const name: unknown = options?.name ?? "";
  if (typeof local !== "boolean") throw new TypeError(`local must be true or false, not ${describe(local)}.`);
  if (typeof name !== "string") throw new TypeError(`name must be a string, not ${describe(name)}.`);
  if (name.length > MAX_NAME_LENGTH) throw new RangeError(`name must be at most ${MAX_NAME_LENGTH} characters long.`);
  if ((options?.maxBytes ?? Infinity) !== Infinity && !known.includes("maxBytes")) throw refuseMaxBytes();
  if (options && !known.includes("fields")) warnOfForeign("this kind of channel", options, ONLY_FOR_QUEUES);
  return { local, name };
}

/** @internal Returns this thread's object for the channel at `unit`, of which it must hold a handle. */
export function openChannel({ Channel }: Classes, directory: Directory, unit: number): SharedChannel {
  const known = directory.get(unit) as SharedChannel | undefined;
  // The stamp is checked because an entry can outlive its channel: a peer may have taken and closed a handle that this
  // thread still counts as lent.
  if (known?.stamp === directory.member.arena.get(labelAddress(unit))) return known;
  const channel = new Channel(directory, unit);
  directory.set(unit, channel);
  return channel;
}

/** @internal Makes a channel in shared memory, and returns it with the slot of its first sender. */
export function createShared(
  classes: Classes,
  flavor: Flavor,
  capacity: number,
  { name, maxBytes, declaration }: Settings,
  directory = homeDirectory(),
): HandleSlot {
  const unit = createChannel(directory.member, capacity, flavor, name, maxBytes, declaration);
  return { channel: openChannel(classes, directory, unit), slot: inlineSlot(unit, Side.Send) };
}

/** @internal Makes the public object for a slot that this thread holds. */
export function makeHandle(classes: Classes, kind: HandleKind, held: HandleSlot): Resource {
  const Class = classes.handles[kind];
  assert(Class !== undefined, "a channel has a class for each of its handles");
  return new Class((classes.endpointOf ?? endpointOf)(kind, held) as never);
}
