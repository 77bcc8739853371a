/** The handles of broadcasts and watches. Each extends one of the four usual handles with a member or two. */
import { addResource, convert } from "../handles/handle.js";
import { HandleKind } from "../handles/kind.js";
import { AsyncRx, Rx } from "../handles/receivers.js";
import { ENDPOINT, type Resource } from "../handles/resource.js";
import { AsyncTx, Tx } from "../handles/senders.js";
import type { Endpoint } from "../waiting/endpoint.js";
import type { SubscriberView, View } from "./views.js";

const currentOf = (handle: Resource): unknown => (handle[ENDPOINT].open() as View).current;
const missedBy = (handle: Resource): number => (handle[ENDPOINT].open() as SubscriberView).missed;

/** The whole channel adds the handle, because a subscriber's own view would add a clone. */
const subscribeTo = <R>(handle: Resource, kind: HandleKind, Class: new (endpoint: Endpoint) => R): R =>
  addResource(handle[ENDPOINT].open().whole, kind, Class);

/** A broadcast's sender, with methods that return promises. */
export class AsyncBroadcastTx<T> extends AsyncTx<T> {
  /**
   * Makes a subscriber, which gets every message that is sent from now on. Close it when it is no longer read: unless
   * `lag` is `"skip"`, senders wait for it.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): AsyncBroadcastRx<T> {
    return subscribeTo(this, HandleKind.AsyncRx, AsyncBroadcastRx<T>);
  }

  /**
   * Moves this handle into one whose methods block. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations or the channel is local.
   */
  override intoBlocking(): BroadcastTx<T> {
    return convert(this, HandleKind.Tx, BroadcastTx<T>);
  }
}

/** A broadcast's sender, with methods that block the thread. */
export class BroadcastTx<T> extends Tx<T> {
  /**
   * Makes a subscriber, which gets every message that is sent from now on. Close it when it is no longer read: unless
   * `lag` is `"skip"`, senders wait for it.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): BroadcastRx<T> {
    return subscribeTo(this, HandleKind.Rx, BroadcastRx<T>);
  }

  /**
   * Moves this handle into one whose methods return promises. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations.
   */
  override intoAsync(): AsyncBroadcastTx<T> {
    return convert(this, HandleKind.AsyncTx, AsyncBroadcastTx<T>);
  }
}

/** A broadcast's subscriber, with methods that return promises. A clone subscribes at the same position. */
export class AsyncBroadcastRx<T> extends AsyncRx<T> {
  /**
   * How many messages this subscriber has lost by falling behind. It is always 0 unless `lag` is `"skip"`.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get missed(): number {
    return missedBy(this);
  }

  /**
   * Makes another subscriber, as a sender's `subscribe()` would now: it gets the messages that are sent from now on.
   * A `clone()` would also get those that this subscriber has yet to read.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): AsyncBroadcastRx<T> {
    return subscribeTo(this, HandleKind.AsyncRx, AsyncBroadcastRx<T>);
  }

  /**
   * Moves this handle into one whose methods block. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations or the channel is local.
   */
  override intoBlocking(): BroadcastRx<T> {
    return convert(this, HandleKind.Rx, BroadcastRx<T>);
  }
}

/** A broadcast's subscriber, with methods that block the thread. A clone subscribes at the same position. */
export class BroadcastRx<T> extends Rx<T> {
  /**
   * How many messages this subscriber has lost by falling behind. It is always 0 unless `lag` is `"skip"`.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get missed(): number {
    return missedBy(this);
  }

  /**
   * Makes another subscriber, as a sender's `subscribe()` would now: it gets the messages that are sent from now on.
   * A `clone()` would also get those that this subscriber has yet to read.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): BroadcastRx<T> {
    return subscribeTo(this, HandleKind.Rx, BroadcastRx<T>);
  }

  /**
   * Moves this handle into one whose methods return promises. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations.
   */
  override intoAsync(): AsyncBroadcastRx<T> {
    return convert(this, HandleKind.AsyncRx, AsyncBroadcastRx<T>);
  }
}

/** A watch's sender, with methods that return promises. A send never waits. */
export class AsyncWatchTx<T> extends AsyncTx<T> {
  /**
   * The value that was sent last, by any thread. It does not block. It is the same object until the next send, so do
   * not change it.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get current(): T {
    return currentOf(this) as T;
  }

  /**
   * Makes a subscriber. Its first receive returns the current value, and each later one returns the newest value that
   * it has not seen.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): AsyncWatchRx<T> {
    return subscribeTo(this, HandleKind.AsyncRx, AsyncWatchRx<T>);
  }

  /**
   * Moves this handle into one whose methods block. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations or the channel is local.
   */
  override intoBlocking(): WatchTx<T> {
    return convert(this, HandleKind.Tx, WatchTx<T>);
  }
}

/** A watch's sender, with synchronous methods. A send never waits. */
export class WatchTx<T> extends Tx<T> {
  /**
   * The value that was sent last, by any thread. It does not block. It is the same object until the next send, so do
   * not change it.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get current(): T {
    return currentOf(this) as T;
  }

  /**
   * Makes a subscriber. Its first receive returns the current value, and each later one returns the newest value that
   * it has not seen.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): WatchRx<T> {
    return subscribeTo(this, HandleKind.Rx, WatchRx<T>);
  }

  /**
   * Moves this handle into one whose methods return promises. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations.
   */
  override intoAsync(): AsyncWatchTx<T> {
    return convert(this, HandleKind.AsyncTx, AsyncWatchTx<T>);
  }
}

/** A watch's subscriber, with methods that return promises. */
export class AsyncWatchRx<T> extends AsyncRx<T> {
  /**
   * The value that was sent last. It does not block, and is up to date even if the event loop has not turned. Reading
   * it does not count as receiving it. It is the same object until the next send, so do not change it.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get current(): T {
    return currentOf(this) as T;
  }

  /**
   * Makes another subscriber, as a sender's `subscribe()` would now: its first receive returns the current value.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): AsyncWatchRx<T> {
    return subscribeTo(this, HandleKind.AsyncRx, AsyncWatchRx<T>);
  }

  /**
   * Moves this handle into one whose methods block. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations or the channel is local.
   */
  override intoBlocking(): WatchRx<T> {
    return convert(this, HandleKind.Rx, WatchRx<T>);
  }
}

/** A watch's subscriber, with methods that block the thread. */
export class WatchRx<T> extends Rx<T> {
  /**
   * The value that was sent last. It does not block, and is up to date even if the event loop has not turned. Reading
   * it does not count as receiving it. It is the same object until the next send, so do not change it.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get current(): T {
    return currentOf(this) as T;
  }

  /**
   * Makes another subscriber, as a sender's `subscribe()` would now: its first receive returns the current value.
   *
   * It can block briefly while another thread adds or removes a handle of the same channel.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  subscribe(): WatchRx<T> {
    return subscribeTo(this, HandleKind.Rx, WatchRx<T>);
  }

  /**
   * Moves this handle into one whose methods return promises. This one can no longer be used.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_UNSUPPORTED`
   *   if it has pending operations.
   */
  override intoAsync(): AsyncWatchRx<T> {
    return convert(this, HandleKind.AsyncRx, AsyncWatchRx<T>);
  }
}
