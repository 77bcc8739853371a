/**
 * Semaphores and mutexes, built as channels that carry no messages. The program's handles are the senders, and wait on
 * that side. `capacity` is the number of permits, which is 1 for a mutex, and `length` is how many are held.
 */
import { BLOCKED, BUSY, type Miss } from "../channels/channel.js";
import { Message, decoder } from "../channels/message.js";
import { SharedChannel } from "../channels/shared.js";
import { ChannelError } from "../errors.js";
import { spinUntil, spinWhile } from "../platform/spin.js";
import type { Cause } from "../protocols/cause.js";
import { Refused, removeHandle } from "../protocols/handle-table.js";
import { Side, countAddress } from "../protocols/header.js";
import { lockAddress } from "../protocols/side-lock.js";
import { MutexValue } from "./mutex-value.js";
import { NONE_FREE, heldPermits, takePermit } from "./permits.js";
import { LockWaking } from "./waking.js";

/** Each permit is a receiver; see permits.ts. */
export class SemaphoreChannel extends SharedChannel {
  readonly waking: LockWaking = new LockWaking(this);

  get length(): number {
    return Math.min(heldPermits(this.member.arena, this.unit), this.capacity);
  }

  /** Returns the slot of a new permit, for which the caller must make an endpoint. */
  tryAcquire(): number | Miss {
    const { member, unit, capacity } = this;
    if (this.waking.isReserved()) return BLOCKED;
    const slot: Refused = takePermit(member, unit, capacity);
    if (slot === Refused.NoMemory) throw member.heap.exhausted();
    if (slot === Refused.Busy) return BUSY;
    return slot === NONE_FREE ? BLOCKED : slot;
  }

  override spin(): boolean {
    const address = countAddress(this.unit, Side.Recv);
    return this.isHeldElsewhere(Side.Recv) && spinWhile(this.member.arena.words, address, this.capacity, -1);
  }

  /**
   * Async code releases permits too, so releasing one never sleeps. If another thread holds the slots lock, that thread
   * finishes the removal.
   */
  override removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void {
    if (side === Side.Send) return super.removeHandle(slot, side, cause, mayWait);
    removeHandle(this.member, this.unit, slot, undefined, spinUntil);
    this.watchers[Side.Send]?.notify();
  }
}

/**
 * The mutex is the lock word of the receiving side, which names its holder. The reaper releases that word in every
 * channel of which a dead thread had a handle, so the holder must keep a handle until it unlocks.
 */
export class MutexChannel extends SharedChannel {
  readonly waking: LockWaking = new LockWaking(this);
  readonly value = new MutexValue(this.member, this.unit);
  readonly lockAddress = lockAddress(this.unit, Side.Recv);

  get length(): number {
    return Number(this.member.arena.load(this.lockAddress) !== 0);
  }

  /** Returns whether it locked the mutex. */
  tryLock(): boolean {
    const { arena, index } = this.member;
    if (this.waking.isReserved()) return false;
    return Atomics.compareExchange(arena.words, this.lockAddress, 0, index + 1) === 0;
  }

  override spin(): boolean {
    const { arena, index } = this.member;
    const holder = arena.load(this.lockAddress);
    return holder === 0 || (holder !== index + 1 && spinWhile(arena.words, this.lockAddress, holder, -1));
  }

  override isHeldOnlyHere(side: Side): boolean {
    const { arena, index } = this.member;
    return side === Side.Recv ? arena.load(this.lockAddress) === index + 1 : super.isHeldOnlyHere(side);
  }

  // The mutex's value. Only the holder may `read` it, or store another.

  override pack(value: unknown): Message {
    const message = Message.encode(value, this, this.directory);
    if (message.attachments.length === 0) return message;
    throw new ChannelError(
      "ERR_CHANNEL_ENCODE",
      "A mutex's value cannot hold a handle, because each guard gets a copy of the value. Send the handle on a channel.",
    );
  }

  /** Returns a copy of the value. */
  read(): unknown {
    const { arena, payloads } = this.member;
    const payload = this.value.current;
    const whole = payloads.wholeAt(payload);
    if (whole !== 0) return decoder.decode(arena, whole);
    const length = payloads.length(payload);
    payloads.read(payload, 0, length, decoder.prepare(length));
    return decoder.decodeCopy(undefined, arena.shapes);
  }
}
