/** A semaphore or a mutex, as a channel: `recv` takes a permit, and `send` stores a mutex's value. */
import { ChannelError } from "../errors.js";
import { spinUntil, spinWhile } from "../platform/spin.js";
import { Refused, removeHandle } from "../protocols/handle-table.js";
import { Side, countAddress } from "../protocols/header.js";
import type { Cause } from "../protocols/cause.js";
import { MutexValue } from "../protocols/mutex-value.js";
import { LockPriority, NONE_FREE, heldPermits, takePermit } from "../protocols/permits.js";
import { wakeOne } from "../protocols/waiters.js";
import { BLOCKED, BUSY, type Miss, SENT, type SendStep, type Topic } from "./channel.js";
import { Message, decoder } from "./message.js";
import { SharedChannel } from "./shared.js";

export class LockChannel extends SharedChannel {
  readonly value = new MutexValue(this.member, this.unit);
  private readonly lockPriority = new LockPriority(this.member, this.unit, Side.Send);

  /** How many permits are held. */
  get length(): number {
    return Math.min(heldPermits(this.member.arena, this.unit), this.capacity);
  }

  /** Gives the slot of a new permit, for which the caller must make an endpoint. */
  recv(): number | Miss {
    const { member, unit, capacity } = this;
    if (this.lockPriority.isLastPermitReserved(capacity)) return BLOCKED;
    const slot: Refused = takePermit(member, unit, capacity);
    if (slot === Refused.NoMemory) throw member.heap.exhausted();
    return slot === NONE_FREE ? BLOCKED : slot === Refused.Busy ? BUSY : slot;
  }

  // A mutex's value. These methods are for the holder of its permit.

  override pack(value: unknown): Message {
    const message = Message.encode(value, this, this.directory);
    if (message.attachments.length === 0) return message;
    throw new ChannelError(
      "ERR_CHANNEL_ENCODE",
      "A mutex's value cannot hold a handle, because each guard gets a copy of the value. Send the handle on a channel.",
    );
  }

  send(message: Message): SendStep {
    this.value.store(message.toPayload());
    return SENT;
  }

  /** Gives a copy of the value. */
  read(): unknown {
    const { arena, payloads } = this.member;
    const payload = this.value.current;
    const whole = payloads.wholeAt(payload);
    if (whole !== 0) return decoder.decode(arena, whole);
    const length = payloads.length(payload);
    payloads.read(payload, 0, length, decoder.prepare(length));
    return decoder.decodeCopy();
  }

  // Waiting. Every waiter is on the sending side, where the handles are.

  looksReady(): boolean {
    return this.length < this.capacity;
  }

  override spin(): boolean {
    const address = countAddress(this.unit, Side.Recv);
    return this.isHeldElsewhere(Side.Recv) && spinWhile(this.member.arena.words, address, this.capacity, -1);
  }

  protected override priority(): LockPriority {
    return this.lockPriority;
  }

  /** The priority is given up even if no rival is left, since a later rival would honour it for a long time. */
  override served(topic: Topic, isLast: boolean): void {
    this.lockPriority.served();
    super.served(topic, isLast);
  }

  protected relay(): void {
    if (this.looksReady()) wakeOne(this.member, this.unit, Side.Send);
  }

  /** Async code gives permits back, so this never sleeps. If the slots lock is held, its holder finishes the job. */
  override removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void {
    if (side === Side.Send) return super.removeHandle(slot, side, cause, mayWait);
    removeHandle(this.member, this.unit, slot, undefined, spinUntil);
    this.notifyAll();
  }
}
