/**
 * What a queue with `maxBytes` adds: a count of the bytes that it holds, and a reservation for a sender that waits.
 *
 * Sizes are counted in 32-bit words, so that one word can count up to 16 GiB.
 */
import { platform } from "#platform";
import type { Arena } from "../memory/arena.js";
import { startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Extent } from "../memory/payload.js";
import { wakeThread } from "../memory/waker.js";
import { Commit, Header, Side, SideWord, sideAddress } from "./header.js";
import { releasePriority } from "./priority.js";
import { Queue, RECORD_WORDS, distance } from "./queue.js";
import { delist, priorityAddress, wakeOne } from "./waiters.js";

export function maxBytesOf(arena: Arena, channel: number): number {
  arena.cover(startOf(channel));
  return arena.doubles[(startOf(channel) + Header.MaxBytes) >> 1];
}

/**
 * The size of all the queued messages, at some instant during the call. Any thread may call it, and it takes no lock.
 */
export function queuedSize({ words }: Arena, channel: number): number {
  const head = sideAddress(channel, Side.Recv);
  const tail = sideAddress(channel, Side.Send);
  for (;;) {
    const headWord = Atomics.load(words, head);
    const tailWord = Atomics.load(words, tail);
    // This also covers a queue that was emptied when its last receiver closed, which does not update the totals.
    if (distance(tailWord, headWord) === 0) return 0;
    const sent = Atomics.load(words, tail + SideWord.Total + (tailWord & Commit.Toggle));
    const received = Atomics.load(words, head + SideWord.Total + (headWord & Commit.Toggle));
    // A total is overwritten only after its side has committed again.
    if (distance(Atomics.load(words, tail), tailWord) + distance(Atomics.load(words, head), headWord) === 0)
      return (sent - received) >>> 0;
  }
}

/**
 * A queue in which each side keeps a running total of the sizes that have passed it. The total has a current word and
 * a draft word, as the position has, so the one commit changes both and a death leaves nothing to repair.
 */
export class CountingQueue extends Queue {
  protected override commit(side: number, count: number, position: number): boolean {
    const { words } = this.arena;
    const toggle = words[side] & Commit.Toggle;
    // Only numbers are committed several at a time, and they all have one size.
    const size = count * this.sizeAt(words[side + SideWord.Position + toggle]);
    Atomics.store(words, side + SideWord.Total + (toggle ^ 1), words[side + SideWord.Total + toggle] + size);
    return super.commit(side, count, position);
  }

  private sizeAt(position: number): number {
    if (!Number.isNaN(this.numberAt(position))) return RECORD_WORDS;
    const length = this.inlineLengthAt(position);
    if (length > 0) return length;
    const at = startOf(this.payloadAt(position));
    return this.arena.get(at + Extent.Length) + Math.ceil((this.arena.get(at + Extent.ExternalBytes) >>> 0) / 4);
  }
}

/** How long an unused reservation lasts once its message would fit. Its thread may be busy or may have stopped. */
const GRACE_MS = 200;

/**
 * Keeps small messages from starving a large one. A sender that waits reserves room for its message, and other threads
 * send only what fits beside that. There is one reservation, which goes to the sender that has waited longest.
 *
 * It replaces the senders' usual priority, and uses the same word to name its thread. So a receive wakes that thread
 * first, and the reaper cancels the reservation of a dead one. No safety rests on it: if two threads write it at once,
 * the one that it names corrects the other words at its next attempt.
 */
export class Reservation {
  private readonly member: Member;
  private readonly channel: number;
  /** The word that names the thread which has the reservation. */
  private readonly address: number;
  private readonly sizeAt: number;
  private readonly sinceAt: number;
  /** The senders' commit word when this thread's first waiter began to wait. */
  private since: number | undefined = undefined;
  /**
   * Identifies another thread's reservation whose message would fit. `unusedSince` is when this thread first saw that.
   */
  private unused = 0;
  private unusedSince = 0;

  constructor(member: Member, channel: number) {
    this.member = member;
    this.channel = channel;
    this.address = priorityAddress(channel, Side.Send);
    this.sizeAt = startOf(channel) + Header.ReservedSize;
    this.sinceAt = startOf(channel) + Header.ReservedSince;
  }

  /** The size that is reserved, or 0. */
  get size(): number {
    const { arena } = this.member;
    return arena.load(this.address) === 0 ? 0 : arena.load(this.sizeAt);
  }

  /** The size that another thread has reserved, or 0. */
  get rivalSize(): number {
    return this.member.arena.load(this.address) === this.member.index + 1 ? 0 : this.size;
  }

  /** Reserves room for this thread's first waiter, unless a sender that has waited as long has the reservation. */
  request(size: number): void {
    const { arena, index } = this.member;
    this.since ??= arena.load(sideAddress(this.channel, Side.Send)) & Commit.Count;
    const { since } = this;
    const holder = arena.load(this.address);
    if (holder !== 0 && holder !== index + 1 && ((since - arena.load(this.sinceAt)) | 0) >= 0) return;
    arena.store(this.sizeAt, size);
    arena.store(this.sinceAt, since);
    arena.store(this.address, index + 1);
  }

  /**
   * Wakes the thread that has the reservation, if it is waiting. A sender calls this when it leaves room that the
   * holder could use now, because the wake-up for that room may have gone to this sender instead.
   */
  wakeHolder(): void {
    const { member, channel } = this;
    const holder = member.arena.load(this.address) - 1;
    if (holder >= 0 && delist(member, channel, Side.Send, holder)) wakeThread(member.arena, holder, channel);
  }

  /**
   * Cancels another thread's reservation if it has been usable for `GRACE_MS`, and returns whether it did. `isUsable`
   * says whether the reserved message would fit now.
   */
  expire(isUsable: boolean): boolean {
    const { arena } = this.member;
    const holder = arena.load(this.address);
    const unused = isUsable ? holder + arena.load(this.sinceAt) * 2 ** 10 : 0;
    if (unused !== this.unused) this.unusedSince = platform.now();
    this.unused = unused;
    if (!isUsable || platform.now() - this.unusedSince < GRACE_MS) return false;
    this.unused = 0;
    return arena.compareAndSet(this.address, holder, 0);
  }

  /** Gives the reservation up, and wakes a sender that it may have held back. */
  release(): void {
    const { member, channel } = this;
    this.since = undefined;
    if (releasePriority(member, channel, Side.Send, member.index)) wakeOne(member, channel, Side.Send);
  }
}
