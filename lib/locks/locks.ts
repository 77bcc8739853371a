/** `Semaphore` and `Mutex`. channels.ts explains how a lock is made of a channel. */
import type { HandleSlot } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { onEmptyPoll } from "../drivers/poll.js";
import type { BlockingWait, Wait } from "../drivers/wait-limits.js";
import { checkInteger } from "../errors.js";
import { type Classes, type NameOption, createShared, makeHandle, parseOptions } from "../handles/classes.js";
import { Cloneable } from "../handles/handle.js";
import { HandleKind, endpointOf } from "../handles/kind.js";
import { ENDPOINT } from "../handles/resource.js";
import { Flavor, Side } from "../protocols/header.js";
import { Endpoint } from "../waiting/endpoint.js";
import { acquireAsync, acquireBlocking, freePermits, tryAcquire } from "./acquire.js";
import { MutexChannel, SemaphoreChannel } from "./channels.js";
import { type MutexGuard, Permit, takeGuard, takePermit } from "./guards.js";
import { MutexEndpoint, SemaphoreEndpoint } from "./ownership.js";

const LOCK_OPTIONS = ["name"];

const mutexEndpoint = (kind: HandleKind, { channel, slot }: HandleSlot): Endpoint =>
  new MutexEndpoint(channel, Side.Send, slot, kind);

/** Returns the endpoint of the first handle. */
const semaphoreEndpoint = (kind: HandleKind, held: HandleSlot): Endpoint =>
  kind === HandleKind.Permit ? endpointOf(kind, held) : new SemaphoreEndpoint(held.channel, Side.Send, held.slot, kind);

function createSemaphore(permits: number, options: NameOption | undefined): Endpoint {
  checkInteger("permits", permits, 1);
  const settings = parseOptions(options, LOCK_OPTIONS);
  return guarded(() =>
    semaphoreEndpoint(HandleKind.Semaphore, createShared(SEMAPHORE, Flavor.Semaphore, permits, settings)),
  );
}

/** Returns the endpoint of the first handle. The mutex has no value yet. */
function createMutex(options: NameOption | undefined): Endpoint {
  const settings = parseOptions(options, LOCK_OPTIONS);
  return guarded(() => mutexEndpoint(HandleKind.Mutex, createShared(MUTEX, Flavor.Mutex, 1, settings)));
}

/** What a `Semaphore` and a `Mutex` have in common. */
export abstract class Lock extends Cloneable {
  /**
   * Makes another handle of the same lock. The clone is a plain `Semaphore` or `Mutex`, even if this is an instance of
   * a subclass, whose constructor would make a new lock.
   *
   * It can block briefly while another thread adds or removes a handle or a permit of the same lock.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  override clone(): this {
    const { kind } = this[ENDPOINT];
    const lock = this[ENDPOINT].open();
    const classes = lock.flavor === Flavor.Mutex ? MUTEX : SEMAPHORE;
    return guarded(() => makeHandle(classes, kind, lock.addHandle(Side.Send))) as this;
  }
}

/**
 * Limits how many tasks, on all threads, do something at once. It travels between threads as a channel's handle does.
 *
 * No waiter starves, and the permits of a thread that ends are released. It is not re-entrant.
 *
 * @example
 * const connections = new Semaphore(10);
 * spawn(url, { connections: connections.clone() });
 * using permit = await connections.acquire();
 */
export class Semaphore extends Lock {
  /**
   * Makes a semaphore whose permits are all free.
   *
   * @param permits How many permits there are: a whole number of at least 1.
   * @throws {TypeError | RangeError} If an argument or option is not valid.
   * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
   *   without cross-origin isolation.
   */
  constructor(permits: number, options?: NameOption) {
    // `makeHandle` passes an endpoint, as it does to the constructor of every handle.
    const given: unknown = permits;
    super(given instanceof Endpoint ? given : createSemaphore(permits, options));
  }

  /**
   * How many permits are free. Another thread may take one at any moment.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  get available(): number {
    onEmptyPoll();
    return freePermits(this[ENDPOINT]);
  }

  /**
   * Waits for a permit. It never blocks the thread. Cancelling is safe: a call that rejects holds nothing.
   *
   * @throws {TimeoutError} If the time is up first. An abort rejects with the signal's reason.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed, before the call or during it, or
   *   `ERR_CHANNEL_LIMIT` if shared memory is used up.
   * @example using permit = await connections.acquire({ timeout: 1000 });
   */
  acquire(wait?: Wait): Promise<Permit> {
    return acquireAsync(this[ENDPOINT], takePermit, wait);
  }

  /**
   * Blocks this thread until it has a permit.
   *
   * @throws As `acquire` does, and `ChannelError` with `ERR_CHANNEL_UNSUPPORTED` on a browser's main thread.
   */
  acquireBlocking(wait?: BlockingWait): Permit {
    return acquireBlocking(this[ENDPOINT], takePermit, wait);
  }

  /**
   * Returns a permit without waiting, or `undefined` if none is free or the last one is kept for a thread that has
   * waited long. It can block briefly while another thread acquires or releases a permit.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, or `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up.
   */
  tryAcquire(): Permit | undefined {
    return tryAcquire(this[ENDPOINT], takePermit);
  }

  /** @internal */
  protected override describeOpen(): string {
    const { capacity, length } = this[ENDPOINT].channel;
    return `available: ${capacity - length}, permits: ${capacity}`;
  }
}

/**
 * A value that one task at a time, on any thread, may read and change. It travels between threads as a channel's
 * handle does. The value may be anything that a message may be, except that it cannot hold a handle.
 *
 * No waiter starves. If a thread ends while it holds the mutex, the mutex is unlocked with the last value that was
 * stored, and the next guard's `wasAbandoned` is true. It is not re-entrant.
 *
 * @example
 * const stats = new Mutex({ hits: 0 });
 * spawn(url, { stats: stats.clone() });
 * using guard = await stats.lock();
 * guard.value.hits++;
 */
export class Mutex<T> extends Lock {
  /**
   * Makes an unlocked mutex.
   *
   * @param value The first value, which is copied.
   * @throws {TypeError | RangeError} If an option is not valid.
   * @throws {ChannelError} `ERR_CHANNEL_ENCODE` if `value` cannot be copied or holds a handle, `ERR_CHANNEL_LIMIT` if
   *   shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page without cross-origin isolation.
   */
  constructor(value: T, options?: NameOption) {
    super(value instanceof Endpoint ? value : createMutex(options));
    if (value instanceof Endpoint) return;
    // No other thread has a handle yet, so this need not lock.
    const { channel } = this[ENDPOINT] as MutexEndpoint;
    try {
      guarded(() => channel.value.store(channel.pack(value)));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /**
   * Waits for the mutex, and resolves to a guard with a copy of the value. It never blocks the thread. Cancelling is
   * safe: a call that rejects holds nothing.
   *
   * @throws {TimeoutError} If the time is up first. An abort rejects with the signal's reason.
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle is closed, before the call or during it.
   * @example using guard = await stats.lock({ signal });
   */
  lock(wait?: Wait): Promise<MutexGuard<T>> {
    return acquireAsync(this[ENDPOINT], takeGuard<T>, wait);
  }

  /**
   * Blocks this thread until it has the mutex.
   *
   * @throws As `lock` does, and `ChannelError` with `ERR_CHANNEL_UNSUPPORTED` on a browser's main thread.
   */
  lockBlocking(wait?: BlockingWait): MutexGuard<T> {
    return acquireBlocking(this[ENDPOINT], takeGuard<T>, wait);
  }

  /**
   * Returns a guard without waiting, or `undefined` if the mutex is locked or is kept for a thread that has waited
   * long.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved.
   */
  tryLock(): MutexGuard<T> | undefined {
    return tryAcquire(this[ENDPOINT], takeGuard<T>);
  }

  /** @internal */
  protected override describeOpen(): string {
    return this[ENDPOINT].channel.length === 0 ? "unlocked" : "locked";
  }
}

/** @internal */
export const SEMAPHORE: Classes = {
  Channel: SemaphoreChannel,
  handles: { [HandleKind.Semaphore]: Semaphore, [HandleKind.Permit]: Permit },
  endpointOf: semaphoreEndpoint,
};

/** @internal */
export const MUTEX: Classes = {
  Channel: MutexChannel,
  handles: { [HandleKind.Mutex]: Mutex },
  endpointOf: mutexEndpoint,
};
