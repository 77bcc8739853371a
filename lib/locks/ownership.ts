/** An `Ownership` lasts from when this thread locks a mutex until it unlocks it. A public guard wraps one. */
import { resumePostponed } from "./acquire-arm.js";
import type { MutexChannel } from "./channels.js";
import { guarded } from "../channels/overflow.js";
import { type Collectable, Tracking, forget } from "../waiting/collector.js";
import { Endpoint } from "../waiting/endpoint.js";
import { drain } from "../waiting/schedule.js";

/** The endpoint of a semaphore's handle. */
export class SemaphoreEndpoint extends Endpoint {
  /** A postponed call that finds a permit free does not keep the handle from moving. */
  override checkUnused(): void {
    resumePostponed(this);
    super.checkUnused();
  }
}

/** The endpoint of a mutex's handle. */
export class MutexEndpoint extends Endpoint {
  declare readonly channel: MutexChannel;
  /** The ownership that counts as a use of this endpoint, if there is one. */
  ownership: Ownership | undefined = undefined;

  /**
   * A handle may be moved while its guard exists. The ownership then gets a slot of its own, which is released on
   * unlocking.
   */
  override checkUnused(): void {
    resumePostponed(this);
    const { ownership, side, kind } = this;
    if (ownership) {
      const { channel, slot } = this.open().addHandle(side);
      ownership.keep(new MutexEndpoint(channel, side, slot, kind)).close();
      this.ownership = undefined;
      this.release();
    }
    super.checkUnused();
  }
}

export class Ownership implements Collectable {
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

  /** Keeps the slot of `endpoint` until the ownership ends, even if its handle is closed. */
  keep(endpoint: MutexEndpoint): MutexEndpoint {
    endpoint.use();
    endpoint.ownership = this;
    this.endpoint = endpoint;
    return endpoint;
  }

  /** Stores the value of `guard` in the mutex, and unlocks it even if the store fails. */
  storeAndUnlock(guard: { readonly value: unknown }): void {
    const { channel } = this;
    try {
      const message = channel.pack(guard.value);
      // A getter in the value may have closed the guard, and another thread may hold the mutex by now.
      if (this.isHeld) channel.value.store(message);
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
    this.endpoint = undefined;
    endpoint.ownership = undefined;
    try {
      forget(this);
      channel.waking.unlocked();
    } finally {
      endpoint.release();
    }
    drain();
  }
}
