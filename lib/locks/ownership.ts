/** A *hold* is this thread's possession of a mutex, from locking until unlocking. A public guard wraps one. */
import type { MutexChannel } from "./channels.js";
import { guarded } from "../channels/overflow.js";
import { type Collectable, Tracking, forget } from "../waiting/collector.js";
import { Endpoint } from "../waiting/endpoint.js";
import { drain } from "../waiting/schedule.js";

/** The endpoint of a mutex's handle. */
export class MutexEndpoint extends Endpoint {
  declare readonly channel: MutexChannel;
  /** The hold that counts as a use of this endpoint, if there is one. */
  hold: MutexHold | undefined = undefined;

  /**
   * A handle may be moved while its guard exists. The hold then gets a slot of its own, which is released on unlocking.
   */
  override checkUnused(): void {
    const { hold, side, kind } = this;
    if (hold) {
      const { channel, slot } = this.open().addHandle(side);
      hold.keep(new MutexEndpoint(channel, side, slot, kind)).close();
      this.hold = undefined;
      this.release();
    }
    super.checkUnused();
  }
}

export class MutexHold implements Collectable {
  readonly channel: MutexChannel;
  readonly isIdle = true;
  youngIndex: number = Tracking.None;
  age = 0;
  /** Undefined once the mutex is unlocked. */
  private endpoint: MutexEndpoint | undefined = undefined;

  constructor(channel: MutexChannel) {
    this.channel = channel;
  }

  /** False after unlocking, and once this thread has begun to end. */
  get isHeld(): boolean {
    return this.endpoint?.isGone === false;
  }

  /** Keeps the slot of `endpoint` until the hold ends, even if its handle is closed. */
  keep(endpoint: MutexEndpoint): MutexEndpoint {
    endpoint.use();
    endpoint.hold = this;
    return (this.endpoint = endpoint);
  }

  /** Stores the value of `guard` in the mutex, and unlocks it even if the store fails. */
  storeAndUnlock(guard: { readonly value: unknown }): void {
    const { channel } = this;
    try {
      const message = channel.pack(guard.value);
      // A getter in the value may have closed the guard, and another thread may hold the mutex by now.
      if (this.isHeld) channel.send(message);
    } catch (error) {
      if (this.isHeld) channel.value.setGuarded(false);
      throw error;
    } finally {
      this.unlock();
    }
  }

  collected(): void {
    guarded(() => this.unlock());
  }

  private unlock(): void {
    const { endpoint, channel } = this;
    if (!endpoint || endpoint.isGone) return;
    Atomics.store(channel.member.arena.words, channel.lockAddress, 0);
    this.endpoint = endpoint.hold = undefined;
    try {
      forget(this);
      channel.unlocked();
    } finally {
      endpoint.release();
    }
    drain();
  }
}
