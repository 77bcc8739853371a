/** `broadcast`, whose subscribers each get every message, and `watch`, whose subscribers get the newest. */
import { guarded } from "../channels/overflow.js";
import { checkInteger, describe } from "../errors.js";
import {
  type ChannelOptions,
  type Classes,
  type Settings,
  createShared,
  makeHandle,
  parseOptions,
} from "../handles/classes.js";
import { HandleKind } from "../handles/kind.js";
import { Flavor } from "../protocols/header.js";
import {
  AsyncBroadcastRx,
  AsyncBroadcastTx,
  AsyncWatchRx,
  AsyncWatchTx,
  BroadcastRx,
  BroadcastTx,
  WatchRx,
  WatchTx,
} from "./handles.js";
import { LocalBroadcast } from "./local.js";
import { BroadcastChannel } from "./shared.js";

/** Options of {@link broadcast}. */
export interface BroadcastOptions extends ChannelOptions {
  /**
   * What happens when a subscriber is `capacity` messages behind. With `"wait"`, the default, sends wait for it. With
   * `"skip"`, it loses its oldest messages, and counts them in `missed`.
   */
  lag?: "wait" | "skip" | undefined;
}

const BROADCAST_OPTIONS = ["lag", "local", "name"];

/** @internal */
export const BROADCAST: Classes = {
  Channel: BroadcastChannel,
  handles: {
    [HandleKind.AsyncTx]: AsyncBroadcastTx,
    [HandleKind.AsyncRx]: AsyncBroadcastRx,
    [HandleKind.Tx]: BroadcastTx,
    [HandleKind.Rx]: BroadcastRx,
  },
};

/** @internal */
export const WATCH: Classes = {
  Channel: BroadcastChannel,
  handles: {
    [HandleKind.AsyncTx]: AsyncWatchTx,
    [HandleKind.AsyncRx]: AsyncWatchRx,
    [HandleKind.Tx]: WatchTx,
    [HandleKind.Rx]: WatchRx,
  },
};

function makeSender(classes: Classes, flavor: Flavor, capacity: number, settings: Settings): unknown {
  return guarded(() => {
    const sender = settings.local
      ? { channel: new LocalBroadcast(capacity, flavor, settings.name), slot: 0 }
      : createShared(classes, flavor, capacity, settings);
    return makeHandle(classes, HandleKind.AsyncTx, sender);
  });
}

/**
 * Makes a channel on which every subscriber gets each message that is sent after it subscribed, and returns its sender.
 * All subscribers see the messages in one order. With no subscriber, a send succeeds and reaches nobody.
 *
 * A subscriber can be up to `capacity` messages behind; the option `lag` says what happens then. A message is stored
 * once for all subscribers, so it cannot hold a handle.
 *
 * @throws {TypeError | RangeError} If an argument or option is not valid.
 * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
 *   without cross-origin isolation, unless the channel is local.
 *
 * @example
 * const stale = broadcast<string>(64);
 * spawn(url, { stale: stale.subscribe() });
 * await stale.send("users/7");
 */
export function broadcast<T>(capacity: number, options?: BroadcastOptions): AsyncBroadcastTx<T> {
  checkInteger("capacity", capacity, 1);
  const settings = parseOptions(options, BROADCAST_OPTIONS);
  const lag: unknown = options?.lag ?? "wait";
  if (lag !== "wait" && lag !== "skip") throw new TypeError(`lag must be "wait" or "skip", not ${describe(lag)}.`);
  const flavor = lag === "wait" ? Flavor.Broadcast : Flavor.Skipping;
  return makeSender(BROADCAST, flavor, capacity, settings) as AsyncBroadcastTx<T>;
}

/**
 * Makes a channel that keeps only its latest value, such as a program's settings, and returns its sender. A send never
 * waits. `current` reads the value on any thread, and a subscriber's `recv` waits for a change.
 *
 * @throws {TypeError | RangeError} If an option is not valid.
 * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
 *   without cross-origin isolation, unless the channel is local. `ERR_CHANNEL_ENCODE` if `initial` cannot cross
 *   threads.
 *
 * @example
 * const config = watch({ level: "info" });
 * spawn(url, { config: config.subscribe().intoBlocking() });
 * await config.send({ level: "debug" });
 */
export function watch<T>(initial: T, options?: ChannelOptions): AsyncWatchTx<T> {
  const tx = makeSender(WATCH, Flavor.Watch, 1, parseOptions(options)) as AsyncWatchTx<T>;
  try {
    tx.trySend(initial);
  } catch (error) {
    tx.close();
    throw error;
  }
  return tx;
}
