/** What `AsyncTx`, `AsyncRx`, `Tx` and `Rx` have in common. */
import type { Channel } from "../channels/channel.js";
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

/** A handle that can be cloned, so that several owners or threads each have one. */
export abstract class Cloneable extends Resource {
  /**
   * Makes another handle of the same kind, on the same channel. A side of the channel stays open until all of its
   * handles are closed.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   *
   * @example for (const url of workers) spawn(url, { results: tx.clone() });
   */
  clone(): this {
    const endpoint = this[ENDPOINT];
    return addResource(endpoint.open(), endpoint.kind, this.constructor as new (endpoint: Endpoint) => this);
  }

  /**
   * Makes a token that any number of threads may pass to `adopt`, each of which gets a clone. This handle stays usable,
   * and from now on garbage collection does not close it.
   *
   * The token does not keep the channel open: once every handle of this side is gone, `adopt` throws
   * `DisconnectedError`.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if the channel is local.
   *
   * @example new Worker(url, { workerData: jobs.share() });
   */
  share(): Token<this> {
    return shareToken(this[ENDPOINT]);
  }
}

/** @internal Makes another handle of `channel`. */
export function addResource<R>(channel: Channel, kind: HandleKind, Class: new (endpoint: Endpoint) => R): R {
  return guarded(() => new Class(endpointOf(kind, channel.addHandle(sideOf(kind)))));
}

/**
 * The members that every sender and receiver has. None of its getters blocks. Other threads may change the channel at
 * any time, so a count or a state can be out of date as soon as it is read.
 */
export abstract class Handle extends Cloneable {
  /**
   * How many messages are queued. For a subscriber of a broadcast, it is how many that subscriber has yet to read; for
   * a sender, how many the slowest subscriber has.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get length(): number {
    return this[ENDPOINT].open().length;
  }

  /** How many messages the channel can hold. It is 0 for a rendezvous, and `Infinity` for an unbounded channel. */
  get capacity(): number {
    return this[ENDPOINT].channel.capacity;
  }

  /**
   * Whether no message is queued. Always true when the capacity is 0.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get isEmpty(): boolean {
    return this.length === 0;
  }

  /**
   * Whether the channel has no room for another message. Always true when the capacity is 0.
   *
   * With `maxBytes`, it is also true when the queued messages, and that of a sender which is waiting, leave no bytes
   * for even the smallest message. While it is false, a large message may still have to wait.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get isFull(): boolean {
    return this[ENDPOINT].open().isFull;
  }

  /**
   * Whether every handle of the other side is gone, or `disconnect()` was called. Messages may still be queued, and can
   * still be received.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get isDisconnected(): boolean {
    return isDisconnected(this[ENDPOINT]);
  }

  /**
   * How many senders the channel has on all threads, including those inside tokens and messages.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get senderCount(): number {
    return this[ENDPOINT].open().handleCount(Side.Send);
  }

  /**
   * How many receivers the channel has on all threads, including those inside tokens and messages.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get receiverCount(): number {
    return this[ENDPOINT].open().handleCount(Side.Recv);
  }

  /**
   * How many sends and how many receives are waiting on the channel, on all threads.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get waiterCount(): {
    /** How many sends are waiting. */
    senders: number;
    /** How many receives are waiting. */
    receivers: number;
  } {
    const channel = this[ENDPOINT].open();
    return { senders: channel.waiterCount(Side.Send), receivers: channel.waiterCount(Side.Recv) };
  }

  /**
   * Whether `other`, which may be a sender or a receiver, is a handle of the same channel.
   *
   * @throws {TypeError} If `other` is not a handle.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if either handle was closed or moved.
   */
  sameChannel(other: Handle): boolean {
    if (!(other instanceof Resource)) throw new TypeError(`sameChannel takes a handle, not ${describe(other)}.`);
    return this[ENDPOINT].open().whole === other[ENDPOINT].open().whole;
  }

  /**
   * Disconnects the channel for every handle on every thread. Waiting and later sends fail, and receivers can still
   * take the queued messages. It does not block, and does not close this handle.
   *
   * With a `cause`, each `DisconnectedError` carries that cause, and loops throw after the last message rather than
   * end.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   *
   * @example
   * try {
   *   await produce(tx);
   * } catch (error) {
   *   tx.disconnect(error);
   * }
   */
  disconnect(cause?: unknown): void {
    const channel = this[ENDPOINT].open();
    guarded(() => channel.disconnect(cause === undefined ? undefined : { given: cause }));
    drain();
  }
}

/** The members that all handles with async methods have. */
export abstract class AsyncHandle extends Handle {
  /**
   * Resolves when the channel is disconnected, so that a sender can stop work that nobody will receive. Cancelling is
   * safe: it ends only this wait.
   *
   * @throws {TimeoutError} If a timeout, deadline or timer ends the wait. An abort rejects with the signal's reason.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  disconnected(wait?: Wait): Promise<void> {
    return awaitDisconnection(this[ENDPOINT], wait);
  }

  /** Lets this handle's pending operations keep the thread alive, which is the default. Returns the handle. */
  ref(): this {
    this[ENDPOINT].setRefed(true);
    return this;
  }

  /**
   * Lets the thread end even while operations on this handle are pending, as `unref` does for a timer. Returns the
   * handle.
   */
  unref(): this {
    this[ENDPOINT].setRefed(false);
    return this;
  }
}

/** The members that all handles with blocking methods have. */
export abstract class BlockingHandle extends Handle {
  /**
   * Blocks the thread until the channel is disconnected.
   *
   * @throws {TimeoutError} If the timeout or deadline passes first.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  disconnected(wait?: BlockingWait): void {
    blockUntilDisconnection(this[ENDPOINT], wait);
  }
}

/** @internal Moves a handle into one of another class. */
export function convert<R>(source: Resource, kind: HandleKind, Class: new (endpoint: Endpoint) => R): R {
  // This throws for a local channel, which has no blocking handles.
  source[ENDPOINT].shared();
  return guarded(() => new Class(source[ENDPOINT].moveTo(State.Converted, kind)));
}
