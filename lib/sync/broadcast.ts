/** Channels on which every subscriber gets every message, or the newest. */
import { LocalBroadcast } from "../channels/local-broadcast.js";
import { guarded } from "../channels/overflow.js";
import { checkInteger, describe } from "../errors.js";
import type { AsyncBroadcastTx, AsyncWatchTx } from "../handles/broadcasting.js";
import { type ChannelOptions, makeHandle, parseOptions, sharedSender } from "../handles/create.js";
import { HandleKind } from "../handles/kind.js";
import { Flavor } from "../protocols/header.js";

/** Options of {@link broadcast}. */
export interface BroadcastOptions extends ChannelOptions {
  /**
   * What happens when a subscriber is `capacity` behind. With `"wait"`, the default, sends wait for it. With `"skip"`
   * it loses its oldest messages, and counts them in `missed`.
   */
  lag?: "wait" | "skip" | undefined;
}

const BROADCAST_OPTIONS = ["lag", "local", "name"];

function makeSender(capacity: number, flavor: Flavor, { local, name }: ReturnType<typeof parseOptions>): unknown {
  return guarded(() =>
    makeHandle(
      HandleKind.AsyncTx,
      local ? { channel: new LocalBroadcast(capacity, flavor, name), slot: 0 } : sharedSender(capacity, flavor, name),
    ),
  );
}

/**
 * Makes a channel on which every subscriber gets each message that is sent after it subscribed, all in one order. With
 * no subscriber, a send succeeds and reaches nobody.
 *
 * @example
 * const stale = broadcast<string>(64);
 * spawn(url, { stale: stale.subscribe() });
 * await stale.send("users/7");
 */
export function broadcast<T>(capacity: number, options?: BroadcastOptions): AsyncBroadcastTx<T> {
  checkInteger("capacity", capacity, 1);
  const parsed = parseOptions(options, BROADCAST_OPTIONS);
  const lag: unknown = options?.lag ?? "wait";
  if (lag !== "wait" && lag !== "skip") throw new TypeError(`lag must be "wait" or "skip", not ${describe(lag)}.`);
  return makeSender(capacity, lag === "wait" ? Flavor.Broadcast : Flavor.Skipping, parsed) as AsyncBroadcastTx<T>;
}

/**
 * Makes a channel for a latest value, such as settings. A send never waits, and `current` reads it on any thread.
 *
 * @example
 * const config = watch({ level: "info" });
 * spawn(url, { config: config.subscribe().intoBlocking() });
 * await config.send({ level: "debug" });
 */
export function watch<T>(initial: T, options?: ChannelOptions): AsyncWatchTx<T> {
  const tx = makeSender(1, Flavor.Watch, parseOptions(options)) as AsyncWatchTx<T>;
  try {
    tx.trySend(initial);
  } catch (error) {
    tx.close();
    throw error;
  }
  return tx;
}
