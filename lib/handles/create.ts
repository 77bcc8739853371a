/** Where handles come from: new channels, and tokens. */
import type { Channel } from "../core/channel.js";
import type { Endpoint } from "../core/endpoint.js";
import { LocalChannel } from "../core/local-channel.js";
import type { Site } from "../core/site.js";
import { homeSite, siteOf } from "../core/sites.js";
import { DisconnectedError, checkInteger, checkOptions, describe } from "../errors.js";
import { Side } from "../shared/header.js";
import { createChannel } from "../shared/lifecycle.js";
import { inlineSlot } from "../shared/slots.js";
import { redeem } from "../shared/token.js";
import { Kind, endpointOf, sideOf } from "./kind.js";
import { OneshotTx } from "./oneshot-tx.js";
import { AsyncRx, Rx } from "./receivers.js";
import type { Resource } from "./resource.js";
import { AsyncTx, Tx } from "./senders.js";
import { type Token, type TokenData, checkToken, otherVersionError, tokenError } from "./token.js";
import { WaitGuard } from "./wait-guard.js";

/** Options of {@link bounded} and {@link unbounded}. */
export interface ChannelOptions {
  /** A channel for one thread: values pass by reference, and no `SharedArrayBuffer` is needed. */
  local?: boolean | undefined;
}

/** By `Kind`. */
const CLASSES: readonly (new (endpoint: Endpoint) => Resource)[] = [AsyncTx, AsyncRx, Tx, Rx, OneshotTx, WaitGuard];

const makeHandle = (kind: Kind, channel: Channel, slot: number): Resource =>
  new CLASSES[kind](endpointOf(kind, channel, slot));

/** @internal */
export function sharedPair(capacity: number, senderKind: Kind): [Resource, Resource] {
  const site = homeSite(makeHandle);
  const unit = createChannel(site.tenant, capacity, senderKind === Kind.OneshotTx);
  const channel = site.channelAt(unit);
  return [
    makeHandle(senderKind, channel, inlineSlot(unit, Side.Send)),
    makeHandle(Kind.AsyncRx, channel, inlineSlot(unit, Side.Recv)),
  ];
}

function pair<T>(capacity: number, options: ChannelOptions | undefined): [AsyncTx<T>, AsyncRx<T>] {
  checkOptions("options", options);
  const local: unknown = options?.local ?? false;
  if (typeof local !== "boolean") throw new TypeError(`local must be true or false, not ${describe(local)}.`);
  if (!local) return sharedPair(capacity, Kind.AsyncTx) as [AsyncTx<T>, AsyncRx<T>];
  const channel = new LocalChannel(capacity, false);
  return [new AsyncTx(endpointOf(Kind.AsyncTx, channel, 0)), new AsyncRx(endpointOf(Kind.AsyncRx, channel, 0))];
}

/**
 * Makes a channel that holds exactly `capacity` messages, whatever their size. With 0 it is a rendezvous: a send
 * succeeds only when a receiver takes the value.
 *
 * @example const [tx, rx] = bounded<string>(64);
 */
export function bounded<T>(capacity: number, options?: ChannelOptions): [AsyncTx<T>, AsyncRx<T>] {
  return pair(checkInteger("capacity", capacity, 0) + 0, options);
}

/** Makes a channel on which a send never waits. Its storage grows, up to `maxMemory`. */
export function unbounded<T>(options?: ChannelOptions): [AsyncTx<T>, AsyncRx<T>] {
  return pair(Infinity, options);
}

/** @internal */
export function siteOfToken({ buffer }: TokenData): Site {
  const site = siteOf(buffer, makeHandle);
  if (!site) throw otherVersionError();
  return site;
}

/**
 * Redeems a token, on any thread, as the kind of handle that made it. A token from `transfer()` works once. One from
 * `share()` gives a clone each time, and throws `DisconnectedError` once that side of the channel is gone.
 */
export function adopt<H>(token: Token<H>): H {
  const data = checkToken(token);
  const site = siteOfToken(data);
  if (data.shared) {
    const slot = site.tenant.roster.add(data.unit, data.stamp, sideOf(data.kind));
    if (slot === 0)
      throw new DisconnectedError(
        "Every handle of the shared side is gone. Keep one open for as long as the token is needed.",
      );
    return site.revive({ channel: data.unit, slot, kind: data.kind }) as H;
  }
  const entry = redeem(site.tenant, data);
  if (entry) return site.revive(entry) as H;
  throw tokenError(
    "This token was already adopted, or was released when a thread died. A token from transfer() works once: " +
      "make one for each thread with clone().transfer(), or use share().",
  );
}
