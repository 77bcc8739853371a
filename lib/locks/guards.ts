/** The objects that stand for a held lock: a semaphore's permit, or a mutex's guard. */
import { BLOCKED, type Miss, nameOf } from "../channels/channel.js";
import type { SemaphoreChannel } from "./channels.js";
import { guarded } from "../channels/overflow.js";
import { collectWith } from "../waiting/collector.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { type MutexEndpoint, Ownership } from "./ownership.js";
import { HandleKind, endpointOf } from "../handles/kind.js";
import { INSPECT, Resource, closeOnDispose, refuseByName } from "../handles/resource.js";
import { UNPOSTABLE } from "../handles/token.js";

/**
 * One of a `Semaphore`'s permits. It is released when it is closed or garbage collected, or when its thread ends.
 *
 * A permit does not depend on the handle that acquired it. It moves to another thread as a handle does, in a message or
 * by `transfer()`, and it cannot be cloned.
 */
export class Permit extends Resource {
  /** @internal */
  protected override describeOpen(): string {
    return "held";
  }
}

/** @internal */
export function takePermit({ channel }: Endpoint): Permit | Miss {
  const slot = (channel as SemaphoreChannel).tryAcquire();
  return typeof slot === "number" ? new Permit(endpointOf(HandleKind.Permit, { channel, slot })) : slot;
}

/** @internal */
export function takeGuard<T>(endpoint: Endpoint): MutexGuard<T> | Miss {
  const { channel } = endpoint as MutexEndpoint;
  if (!channel.tryLock()) return BLOCKED;
  try {
    return new MutexGuard(endpoint as MutexEndpoint);
  } catch (error) {
    // The value could not be decoded, or the stack has overflowed. After an overflow the wake-up may fail too, and the
    // recovery then wakes the waiters.
    Atomics.store(channel.member.arena.words, channel.lockAddress, 0);
    channel.waking.unlocked();
    throw error;
  }
}

const storeAndUnlock = (ownership: Ownership, guard: MutexGuard<unknown>): void => ownership.storeAndUnlock(guard);

/**
 * Exclusive access to a `Mutex`'s value, until the guard is closed. It does not depend on the handle that locked the
 * mutex, and it cannot leave its thread.
 *
 * If the guard is garbage collected or its thread ends, the mutex is unlocked and nothing is stored.
 */
export class MutexGuard<T> {
  /** A copy of the mutex's value. Change it or replace it: `close()` stores whatever is here. */
  value: T;
  /**
   * Whether the guard before this one was never closed, because its thread ended or it was garbage collected. `value`
   * is then the last one that was stored, but anything else that the mutex protects may be half changed.
   */
  readonly wasAbandoned: boolean;
  /** @internal */
  readonly handle = UNPOSTABLE;
  readonly #ownership: Ownership;

  /** The same as `close()`, for `using`. */
  declare [Symbol.dispose]: () => void;

  static {
    refuseByName(this, "MutexGuard");
    closeOnDispose(this);
  }

  /** @internal */
  constructor(endpoint: MutexEndpoint) {
    const { channel } = endpoint;
    this.value = channel.read() as T;
    this.#ownership = new Ownership(channel);
    collectWith(this.#ownership, this);
    this.wasAbandoned = channel.value.setGuarded(true);
    this.#ownership.keep(endpoint);
  }

  /**
   * Stores `value` and unlocks the mutex. A second call does nothing. It never blocks.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_ENCODE` if `value` cannot be copied or holds a handle, or with
   * `ERR_CHANNEL_LIMIT` if shared memory is used up. The mutex is then unlocked, and keeps its old value.
   */
  close(): void {
    if (this.#ownership.isHeld) guarded(storeAndUnlock, this.#ownership, this);
  }

  /** Describes the guard: the mutex's name, and whether the guard still holds it. */
  toString(): string {
    const { channel, isHeld } = this.#ownership;
    const name = nameOf(channel);
    return `MutexGuard { ${name && `name:${name}, `}${isHeld ? "held" : "closed"} }`;
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }
}
