/**
 * Semaphores and mutexes, built as channels that carry no messages. The program's handles are the senders, and wait on
 * that side. `recv` is the step that acquires the lock.
 */
import { platform } from "#platform";
import { ChannelError } from "../errors.js";
import { spinUntil, spinWhile } from "../platform/spin.js";
import type { Cause } from "../protocols/cause.js";
import { Refused, removeHandle } from "../protocols/handle-table.js";
import { Side, SideWord, countAddress, handleCount, sideAddress } from "../protocols/header.js";
import { MutexValue } from "./mutex-value.js";
import { NONE_FREE, heldPermits, takePermit } from "./permits.js";
import { Priority } from "../protocols/priority.js";
import { lockAddress } from "../protocols/side-lock.js";
import { NOBODY, awaitCommit, nextWaiter, wakeAfterRelease } from "../protocols/waiters.js";
import { BLOCKED, BUSY, type Miss, SENT, type SendStep, type Topic } from "../channels/channel.js";
import { Message, decoder } from "../channels/message.js";
import { SharedChannel } from "../channels/shared.js";

const STARVING_MS_PER_THREAD = 2;
const MAX_GRACE_MS = 2 ** 31 - 1;

/**
 * Priority among a lock's waiters. Other threads defer to the *claimant*, the thread that has priority, for as long as
 * the claimant itself had waited. With a fixed time, a thread whose event loop is always busy for longer than that
 * would starve.
 */
class LockPriority extends Priority {
  private readonly graceAddress = sideAddress(this.channel, Side.Send) + SideWord.Grace;

  /**
   * The lock is unused while a claimant wakes up. So the more threads there are, the longer each waits before it
   * claims.
   */
  protected override get starvingMs(): number {
    const { arena, threads } = this.member;
    return STARVING_MS_PER_THREAD * Math.min(threads.used, handleCount(arena, this.channel, Side.Send));
  }

  override enlisted(): void {
    super.enlisted();
    const { arena, index } = this.member;
    if (arena.load(this.address) === index + 1)
      arena.store(this.graceAddress, Math.min(platform.now() - this.waitingSince, MAX_GRACE_MS));
  }

  /** Whether this thread must leave `lock` to the claimant. A claimant that gives up passes its wake-up on. */
  reserves(lock: LockChannel): boolean {
    const { arena, index } = this.member;
    const claim = Atomics.load(arena.words, this.address);
    if (claim === 0 || claim === index + 1) return false;
    const free = lock.capacity - lock.length;
    // The claimant's time starts only when a permit is free. If none is free, this thread still makes no attempt, which
    // could take a permit that is released just then.
    return free === 0 || (free === 1 && this.shouldDefer(arena.load(this.graceAddress)));
  }
}

/** `capacity` is the number of permits, which is 1 for a mutex, and `length` is how many are held. */
export abstract class LockChannel extends SharedChannel {
  protected readonly lockPriority = new LockPriority(this.member, this.unit, Side.Send);

  looksReady(): boolean {
    return this.length < this.capacity;
  }

  override watch(topic: Topic): number {
    const recheckMs = super.watch(topic);
    awaitCommit(this.member, this.unit, Side.Recv);
    return recheckMs;
  }

  /** Gives up priority even if no rival is left, since a later rival could defer to it for a long time. */
  override waiterLeft(topic: Topic, isLast: boolean): void {
    this.lockPriority.release();
    super.waiterLeft(topic, isLast);
  }

  protected override priority(): Priority {
    return this.lockPriority;
  }

  /** Asks for a wake-up on behalf of the other waiters, and then checks the lock, as a waiter would. */
  protected wakeRival(): void {
    const { member, unit } = this;
    if (nextWaiter(member, unit, Side.Send, NOBODY) === NOBODY) return;
    awaitCommit(member, unit, Side.Recv);
    if (this.looksReady()) wakeAfterRelease(member, unit);
  }
}

/** Each permit is a receiver; see protocols/permits.ts. */
export class SemaphoreChannel extends LockChannel {
  get length(): number {
    return Math.min(heldPermits(this.member.arena, this.unit), this.capacity);
  }

  /** Returns the slot of a new permit, for which the caller must make an endpoint. */
  recv(): number | Miss {
    const { member, unit, capacity } = this;
    if (this.lockPriority.reserves(this)) return BLOCKED;
    const slot: Refused = takePermit(member, unit, capacity);
    if (slot === Refused.NoMemory) throw member.heap.exhausted();
    return slot === NONE_FREE ? BLOCKED : slot === Refused.Busy ? BUSY : slot;
  }

  /** Never succeeds, because a semaphore stores no value. */
  send(): SendStep {
    return BLOCKED;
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
export class MutexChannel extends LockChannel {
  readonly value = new MutexValue(this.member, this.unit);
  readonly lockAddress = lockAddress(this.unit, Side.Recv);

  get length(): number {
    return Number(this.member.arena.load(this.lockAddress) !== 0);
  }

  /** Tries to lock the mutex. Returns 0 if it did. */
  recv(): 0 | Miss {
    const { arena, index } = this.member;
    if (this.lockPriority.reserves(this)) return BLOCKED;
    return Atomics.compareExchange(arena.words, this.lockAddress, 0, index + 1) === 0 ? 0 : BLOCKED;
  }

  /** Wakes a waiter. Call it after clearing the lock word. */
  unlocked(): void {
    wakeAfterRelease(this.member, this.unit);
    this.watchers[Side.Send]?.notify();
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

  // The mutex's value. Only the holder may `read` it, or replace it with `send`.

  override pack(value: unknown): Message {
    const message = Message.encode(value, this, this.directory);
    if (message.attachments.length === 0) return message;
    throw new ChannelError(
      "ERR_CHANNEL_ENCODE",
      "A mutex's value cannot hold a handle, because each guard gets a copy of the value. Send the handle on a channel.",
    );
  }

  send(message: Message): SendStep {
    this.value.store(message);
    return SENT;
  }

  /** Returns a copy of the value. */
  read(): unknown {
    const { arena, payloads } = this.member;
    const payload = this.value.current;
    const whole = payloads.wholeAt(payload);
    if (whole !== 0) return decoder.decode(arena, whole);
    const length = payloads.length(payload);
    payloads.read(payload, 0, length, decoder.prepare(length));
    return decoder.decodeCopy();
  }
}
