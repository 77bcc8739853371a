/** The handles of broadcasts and watches: the usual four, with a member or two more. */
import type { Broadcasting } from "../channels/channel.js";
import { addResource, convert } from "./handle.js";
import { HandleKind } from "./kind.js";
import { AsyncRx, Rx } from "./receivers.js";
import { ENDPOINT, type Resource } from "./resource.js";
import { AsyncTx, Tx } from "./senders.js";

const viewOf = (handle: Resource): Broadcasting => handle[ENDPOINT].open() as Broadcasting;

/** A broadcast's sender, with methods that return promises. */
export class AsyncBroadcastTx<T> extends AsyncTx<T> {
  /** A receiver that gets every message sent from now on. */
  subscribe(): AsyncBroadcastRx<T> {
    return addResource(this, HandleKind.AsyncRx, AsyncBroadcastRx<T>);
  }

  override intoBlocking(): BroadcastTx<T> {
    return convert(this, HandleKind.Tx, BroadcastTx<T>);
  }
}

/** A broadcast's sender, with methods that block the thread. */
export class BroadcastTx<T> extends Tx<T> {
  /** A receiver that gets every message sent from now on. */
  subscribe(): BroadcastRx<T> {
    return addResource(this, HandleKind.Rx, BroadcastRx<T>);
  }

  override intoAsync(): AsyncBroadcastTx<T> {
    return convert(this, HandleKind.AsyncTx, AsyncBroadcastTx<T>);
  }
}

/** A broadcast's subscriber, with methods that return promises. A clone is another one, at the same position. */
export class AsyncBroadcastRx<T> extends AsyncRx<T> {
  /** How many messages it has lost by falling behind, with `lag: "skip"`. */
  get missed(): number {
    return viewOf(this).missed;
  }

  override intoBlocking(): BroadcastRx<T> {
    return convert(this, HandleKind.Rx, BroadcastRx<T>);
  }
}

/** A broadcast's subscriber, with methods that block the thread. A clone is another one, at the same position. */
export class BroadcastRx<T> extends Rx<T> {
  /** How many messages it has lost by falling behind, with `lag: "skip"`. */
  get missed(): number {
    return viewOf(this).missed;
  }

  override intoAsync(): AsyncBroadcastRx<T> {
    return convert(this, HandleKind.AsyncRx, AsyncBroadcastRx<T>);
  }
}

/** A watch's sender, with methods that return promises. A send never waits. */
export class AsyncWatchTx<T> extends AsyncTx<T> {
  /** The newest value. It is the same object until the next send, so leave it unchanged. */
  get current(): T {
    return viewOf(this).current as T;
  }

  /** A receiver that gets the current value, and then each time the newest that it has not seen. */
  subscribe(): AsyncWatchRx<T> {
    return addResource(this, HandleKind.AsyncRx, AsyncWatchRx<T>);
  }

  override intoBlocking(): WatchTx<T> {
    return convert(this, HandleKind.Tx, WatchTx<T>);
  }
}

/** A watch's sender, with synchronous methods. A send never waits. */
export class WatchTx<T> extends Tx<T> {
  /** The newest value. It is the same object until the next send, so leave it unchanged. */
  get current(): T {
    return viewOf(this).current as T;
  }

  /** A receiver that gets the current value, and then each time the newest that it has not seen. */
  subscribe(): WatchRx<T> {
    return addResource(this, HandleKind.Rx, WatchRx<T>);
  }

  override intoAsync(): AsyncWatchTx<T> {
    return convert(this, HandleKind.AsyncTx, AsyncWatchTx<T>);
  }
}

/** A watch's subscriber, with methods that return promises. */
export class AsyncWatchRx<T> extends AsyncRx<T> {
  /** The newest value, with no event loop needed. Reading it does not count as receiving it. */
  get current(): T {
    return viewOf(this).current as T;
  }

  override intoBlocking(): WatchRx<T> {
    return convert(this, HandleKind.Rx, WatchRx<T>);
  }
}

/** A watch's subscriber, with methods that block the thread. */
export class WatchRx<T> extends Rx<T> {
  /** The newest value, with no event loop needed. Reading it does not count as receiving it. */
  get current(): T {
    return viewOf(this).current as T;
  }

  override intoAsync(): AsyncWatchRx<T> {
    return convert(this, HandleKind.AsyncRx, AsyncWatchRx<T>);
  }
}
