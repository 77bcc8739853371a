/** What `AsyncTx`, `AsyncRx`, `Tx` and `Rx` have in common. */
import { guarded } from "../channels/overflow.js";
import type { BlockingWait, Wait } from "../drivers/wait-limits.js";
import { awaitDisconnection, blockUntilDisconnection, isDisconnected } from "../drivers/disconnection.js";
import { describe } from "../errors.js";
import { Side } from "../protocols/header.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import { drain } from "../waiting/schedule.js";
import { type HandleKind, endpointOf, sideOf } from "./kind.js";
import { ENDPOINT, Resource } from "./resource.js";
import { type Token, shareToken } from "./token.js";

/** A resource of which there can be many. */
export abstract class Cloneable extends Resource {
  /** Another handle of the same kind. The channel stays connected until every one of a side is gone. */
  clone(): this {
    return addResource(this, this[ENDPOINT].kind, this.constructor as new (endpoint: Endpoint) => this);
  }

  /**
   * A token that any number of threads may `adopt`, each getting a clone. It does not keep the channel open: once
   * this side is gone, `adopt` throws `DisconnectedError`. From now on, garbage collection does not close this handle.
   */
  share(): Token<this> {
    return shareToken(this[ENDPOINT]);
  }
}

/** @internal Makes another handle of the channel of `source`. */
export function addResource<R>(source: Resource, kind: HandleKind, Class: new (endpoint: Endpoint) => R): R {
  const channel = source[ENDPOINT].open();
  return guarded(() => new Class(endpointOf(kind, channel.addHandle(sideOf(kind)))));
}

/** What every sender and receiver has. */
export abstract class Handle extends Cloneable {
  /** How many messages are queued. */
  get length(): number {
    return this[ENDPOINT].open().length;
  }

  /** How many messages the channel holds: 0 for a rendezvous, `Infinity` when unbounded. */
  get capacity(): number {
    return this[ENDPOINT].channel.capacity;
  }

  /** Always true of a rendezvous. */
  get isEmpty(): boolean {
    return this.length === 0;
  }

  /** Always true of a rendezvous. */
  get isFull(): boolean {
    return this[ENDPOINT].open().isFull;
  }

  /** Whether the other side is gone, or `disconnect()` was called. Messages may still be queued. */
  get isDisconnected(): boolean {
    return isDisconnected(this[ENDPOINT]);
  }

  /** The senders on all threads, with those in tokens and messages. */
  get senderCount(): number {
    return this[ENDPOINT].open().handleCount(Side.Send);
  }

  /** The receivers on all threads, with those in tokens and messages. */
  get receiverCount(): number {
    return this[ENDPOINT].open().handleCount(Side.Recv);
  }

  /** The sends and receives that are waiting, on all threads. */
  get waiterCount(): { senders: number; receivers: number } {
    const channel = this[ENDPOINT].open();
    return { senders: channel.waiterCount(Side.Send), receivers: channel.waiterCount(Side.Recv) };
  }

  /** Whether `other`, of either side, is a handle of this channel. */
  sameChannel(other: Handle): boolean {
    if (!(other instanceof Resource)) throw new TypeError(`sameChannel takes a handle, not ${describe(other)}.`);
    return this[ENDPOINT].open().whole === other[ENDPOINT].open().whole;
  }

  /** Closes the channel for everyone. Queued messages can still be received. With a `cause`, loops then throw. */
  disconnect(cause?: unknown): void {
    const channel = this[ENDPOINT].open();
    guarded(() => channel.disconnect(cause === undefined ? undefined : { given: cause }));
    drain();
  }
}

export abstract class AsyncHandle extends Handle {
  /** Waits until `isDisconnected`. */
  disconnected(wait?: Wait): Promise<void> {
    return awaitDisconnection(this[ENDPOINT], wait);
  }

  /** Lets this handle's pending operations keep the thread alive, as they do at first. */
  ref(): this {
    this[ENDPOINT].setRefed(true);
    return this;
  }

  /** Lets the thread end even while operations on this handle are pending. */
  unref(): this {
    this[ENDPOINT].setRefed(false);
    return this;
  }
}

export abstract class BlockingHandle extends Handle {
  /** Blocks until `isDisconnected`. */
  disconnected(wait?: BlockingWait): void {
    blockUntilDisconnection(this[ENDPOINT], wait);
  }
}

/** @internal Moves a handle into one of another class. */
export function convert<R>(source: Resource, kind: HandleKind, Class: new (endpoint: Endpoint) => R): R {
  // A local channel cannot block, and so has no other class.
  source[ENDPOINT].shared();
  return guarded(() => new Class(source[ENDPOINT].moveTo(State.Converted, kind)));
}
