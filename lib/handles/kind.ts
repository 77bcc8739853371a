import type { HandleSlot } from "../channels/channel.js";
import { Side } from "../protocols/header.js";
import { Endpoint } from "../waiting/endpoint.js";
import { RecvEndpoint } from "../waiting/receiver.js";

/**
 * Together with its channel's flavor, this decides a handle's class. It travels with the handle, so that the handle
 * arrives as the same class.
 */
export const enum HandleKind {
  AsyncTx,
  AsyncRx,
  Tx,
  Rx,
  OneshotTx,
  Guard,
  Permit,
  Semaphore,
  Mutex,
}

export const KIND_NAMES = [
  "AsyncTx",
  "AsyncRx",
  "Tx",
  "Rx",
  "OneshotTx",
  "WaitGuard",
  "Permit",
  "Semaphore",
  "Mutex",
] as const;

export const sideOf = (kind: HandleKind): Side =>
  kind === HandleKind.AsyncRx || kind === HandleKind.Rx || kind === HandleKind.Permit ? Side.Recv : Side.Send;

export function endpointOf(kind: HandleKind, { channel, slot }: HandleSlot): Endpoint {
  const side = sideOf(kind);
  return side === Side.Recv ? new RecvEndpoint(channel, side, slot, kind) : new Endpoint(channel, side, slot, kind);
}
