/** A buffered channel with `maxBytes`. It is a class of its own, so that other channels pay nothing for the limit. */
import { type RowCodec, sizeOfRow } from "../fields/rows.js";
import { listWords } from "../protocols/attachments.js";
import { CountingQueue, Reservation, maxBytesOf, queuedSize } from "../protocols/byte-limit.js";
import { Side } from "../protocols/header.js";
import { RECORD_WORDS } from "../protocols/queue.js";
import { BufferedChannel } from "./buffered.js";
import { BLOCKED, type Miss, type SendStep, type Topic } from "./channel.js";
import { Message } from "./message.js";
import { QueueWaking } from "./queue-waking.js";
import type { QueueMessage } from "./shared.js";

/** The senders take turns by a reservation, and so have no other priority. */
class ReservingWaking extends QueueWaking {
  readonly reservation = new Reservation(this.member, this.unit);

  override waiterLeft(topic: Topic, isLast: boolean): void {
    if (topic === Side.Send) this.reservation.release();
    super.waiterLeft(topic, isLast);
  }

  override shouldDefer(side: Side): boolean {
    return side === Side.Recv && super.shouldDefer(side);
  }

  protected override enlisted(side: Side): void {
    if (side === Side.Recv) super.enlisted(side);
  }
}

export class ByteLimitedChannel extends BufferedChannel {
  override readonly queue = new CountingQueue(this.member, this.unit, this.capacity);
  override readonly waking: ReservingWaking = new ReservingWaking(this);
  private readonly reservation: Reservation = this.waking.reservation;
  /** The limit, and the size of the message that is being sent. Both are in words, as `queuedSize` is. */
  private readonly maxSize = Math.min(maxBytesOf(this.member.arena, this.unit) / 4, 2 ** 32 - 1);
  private size = 0;

  /** Whether even a number would not fit, after allowing for the room that a waiting sender has reserved. */
  override get isFull(): boolean {
    const queued = queuedSize(this.member.arena, this.unit);
    return super.isFull || (queued > 0 && !this.fits(queued + this.reservation.size, RECORD_WORDS));
  }

  override send(packed: unknown): SendStep {
    const message = packed as QueueMessage;
    this.size = this.sizeOf(message);
    // The reservation comes before the check, so that any receive which the check misses wakes this thread.
    if (this.waking.watched & (1 << Side.Send)) this.reservation.request(this.size);
    return this.hasRoom() ? super.send(message) : this.missOrDisconnected(Side.Send, BLOCKED);
  }

  override spin(side: Side): boolean {
    return side === Side.Recv && super.spin(side);
  }

  /** Checks for room again under the lock, because another sender may have taken it meanwhile. */
  protected override enter(side: Side): Miss | undefined {
    return (
      super.enter(side) ?? (side === Side.Recv || this.hasRoom() ? undefined : this.missOrDisconnected(side, BLOCKED))
    );
  }

  /** The size in words that the queue counts for a message, including the list of handles in its payload. */
  private sizeOf(message: QueueMessage): number {
    if (typeof message === "number") return RECORD_WORDS;
    if (message instanceof Message) return Math.ceil(message.byteLength / 4) + listWords(message.attachments.length);
    return sizeOfRow(this.rows as RowCodec, message);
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
