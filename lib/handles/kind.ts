import type { Channel } from "../core/channel.js";
import { Endpoint } from "../core/endpoint.js";
import { RecvEndpoint } from "../core/source.js";
import { Side } from "../shared/header.js";

/** Which class a handle has. It travels with the handle, so that it arrives as it left. */
export const enum Kind {
  AsyncTx,
  AsyncRx,
  Tx,
  Rx,
  OneshotTx,
  Guard,
}

export const KIND_NAMES = ["AsyncTx", "AsyncRx", "Tx", "Rx", "OneshotTx", "WaitGuard"] as const;

export const sideOf = (kind: Kind): Side => (kind === Kind.AsyncRx || kind === Kind.Rx ? Side.Recv : Side.Send);

export function endpointOf(kind: Kind, channel: Channel, slot: number): Endpoint {
  const side = sideOf(kind);
  return side === Side.Recv ? new RecvEndpoint(channel, side, slot, kind) : new Endpoint(channel, side, slot, kind);
}
