/** What a lock gives its holder: a semaphore's permit, or a mutex's guard. */
import { nameOf } from "../channels/channel.js";
import type { LockChannel } from "../channels/lock.js";
import { guarded } from "../channels/overflow.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import { DISPOSE, INSPECT, Resource, refuseByName } from "./resource.js";
import { UNPOSTABLE } from "./token.js";

/**
 * One of a `Semaphore`'s permits. It is given back when it is closed or garbage collected, or when its thread ends.
 *
 * A permit does not depend on the handle that gave it. It moves to another thread as a handle does, in a message or by
 * `transfer()`, and it cannot be cloned.
 */
export class Permit extends Resource {
  /** @internal */
  protected override describeOpen(): string {
    return "held";
  }
}

const release = (permit: Endpoint): void => permit.close();

function storeAndRelease(permit: Endpoint, guard: MutexGuard<unknown>): void {
  const channel = permit.channel as LockChannel;
  try {
    const message = channel.pack(guard.value);
    // A getter in the value may have closed this guard, and another thread may hold the mutex by now.
    if (permit.state === State.Open) channel.send(message);
  } catch (error) {
    if (permit.state === State.Open) channel.value.clearGuarded();
    throw error;
  } finally {
    release(permit);
  }
}

/**
 * Exclusive access to a `Mutex`'s value, until the guard is closed. It does not depend on the handle that gave it, and
 * it cannot leave its thread.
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
  readonly #permit: Endpoint;

  /** The same as `close()`, for `using`. */
  declare [Symbol.dispose]: () => void;

  static {
    refuseByName(this, "MutexGuard");
  }

  /** @internal */
  constructor(permit: Endpoint) {
    const channel = permit.channel as LockChannel;
    this.#permit = permit;
    try {
      this.value = channel.read() as T;
    } catch (error) {
      release(permit);
      throw error;
    }
    this.wasAbandoned = channel.value.markGuarded();
    permit.belongTo(this);
  }

  /**
   * Stores `value` and unlocks the mutex. A second call does nothing. It never blocks.
   *
   * @throws `ChannelError` with `ERR_CHANNEL_ENCODE` if `value` cannot be copied or holds a handle, or with
   * `ERR_CHANNEL_LIMIT` if shared memory is used up. The mutex is then unlocked, and keeps its old value.
   */
  close(): void {
    if (this.#permit.state === State.Open) guarded(storeAndRelease, this.#permit, this);
  }

  /** The mutex's name, and whether this guard still holds it. */
  toString(): string {
    const { channel, state } = this.#permit;
    const name = nameOf(channel);
    return `MutexGuard { ${name && `name:${name}, `}${state === State.Open ? "held" : "closed"} }`;
  }

  /** @internal */
  [DISPOSE](): void {
    this.close();
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }
}
