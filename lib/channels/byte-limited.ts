/** A buffered channel with `maxBytes`. It is a class of its own, so that other channels pay nothing for the limit. */
import { listWords } from "../protocols/attachments.js";
import { CountingQueue, Reservation, maxBytesOf, queuedSize } from "../protocols/byte-limit.js";
import { Side } from "../protocols/header.js";
import type { Priority } from "../protocols/priority.js";
import { RECORD_WORDS } from "../protocols/queue.js";
import { BufferedChannel } from "./buffered.js";
import { BLOCKED, type Miss, type SendStep, type Topic } from "./channel.js";
import type { SharedMessage } from "./shared.js";

/** The size in words that the queue counts for a message, including the list of handles in its payload. */
const sizeOf = (message: SharedMessage): number =>
  typeof message === "number"
    ? RECORD_WORDS
    : Math.ceil(message.byteLength / 4) + listWords(message.attachments.length);

export class ByteLimitedChannel extends BufferedChannel {
  protected override readonly queue = new CountingQueue(this.member, this.unit, this.capacity);
  private readonly reservation = new Reservation(this.member, this.unit, Side.Send);
  /** The limit, and the size of the message that is being sent. Both are in words, as `queuedSize` is. */
  private readonly maxSize = Math.min(maxBytesOf(this.member.arena, this.unit) / 4, 2 ** 32 - 1);
  private size = 0;

  /** Whether even a number would not fit, after allowing for the room that a waiting sender has reserved. */
  override get isFull(): boolean {
    const queued = queuedSize(this.member.arena, this.unit);
    return super.isFull || (queued > 0 && !this.fits(queued + this.reservation.size, RECORD_WORDS));
  }

  override send(packed: unknown): SendStep {
    const message = packed as SharedMessage;
    this.size = sizeOf(message);
    // The reservation comes before the check, so that any receive which the check misses wakes this thread.
    if (this.watched & (1 << Side.Send)) this.reservation.request(this.size);
    return this.hasRoom() ? super.send(message) : this.missOrDisconnected(Side.Send, BLOCKED);
  }

  /** There is no fast path for batches, because each message has to be checked against the limit. */
  override sendRun(): number {
    return 0;
  }

  override spin(side: Side): boolean {
    return side === Side.Recv && super.spin(side);
  }

  override waiterLeft(topic: Topic, isLast: boolean): void {
    if (topic === Side.Send) this.reservation.release();
    super.waiterLeft(topic, isLast);
  }

  protected override priority(side: Side): Priority {
    return side === Side.Send ? this.reservation : super.priority(side);
  }

  /** Checks for room again under the lock, because another sender may have taken it meanwhile. */
  protected override enter(side: Side): Miss | undefined {
    return (
      super.enter(side) ?? (side === Side.Recv || this.hasRoom() ? undefined : this.missOrDisconnected(side, BLOCKED))
    );
  }

  /** Whether the message fits beside those that are queued, and the one that another thread has reserved room for. */
  private hasRoom(): boolean {
    const { reservation, size } = this;
    const queued = queuedSize(this.member.arena, this.unit);
    const reserved = reservation.rivalSize;
    if (reserved === 0) return this.fits(queued, size);
    const room = this.queue.available(Side.Send);
    if (room > 1 && this.fits(queued + reserved, size)) return true;
    const isUsable = room > 0 && this.fits(queued, reserved);
    if (isUsable) reservation.wakeHolder();
    return reservation.expire(isUsable) && this.fits(queued, size);
  }

  /** An empty queue accepts one message of any size. */
  private fits(queued: number, size: number): boolean {
    return queued === 0 || queued + size <= this.maxSize;
  }
}
