/** A shared channel with room for messages: a queue, and a lock for each side that more than one thread uses. */
import type { Row, RowCodec } from "../fields/rows.js";
import { Flavor, Side, opposite } from "../protocols/header.js";
import { MAX_INLINE_WORDS, Queue, RECORD_WORDS, isRecordNumber } from "../protocols/queue.js";
import { lock, lockAddress, unlock } from "../protocols/side-lock.js";
import { BatchDelay } from "./batch-delay.js";
import {
  BLOCKED,
  BUSY,
  DISCONNECTED,
  type InlinePath,
  type Miss,
  type NumberPath,
  SENT,
  type SendStep,
  type Sink,
  type Source,
} from "./channel.js";
import { Message, decoder, openPayload } from "./message.js";
import { guarded, rethrow } from "./overflow.js";
import { QueueWaking } from "./queue-waking.js";
import { LONG_COPY_BYTES, SharedChannel, type QueueMessage } from "./shared.js";

/** The most numbers that one unit of the queue holds. Each takes two words. */
const NUMBERS_PER_UNIT = MAX_INLINE_WORDS / 2 + 1;
const BOTH_SIDES = (1 << Side.Send) | (1 << Side.Recv);

/**
 * The buffer in which `sendRun` gathers numbers. The variable is cleared while it is in use, because reading an element
 * may run a getter that calls `sendRun` again.
 */
let spareRun: Float64Array | undefined;

export class BufferedChannel extends SharedChannel implements Sink, Source, NumberPath, InlinePath {
  readonly queue: Queue = new Queue(this.member, this.unit, this.capacity);
  readonly waking: QueueWaking = new QueueWaking(this);
  /**
   * A bit for each side of which this thread has every handle. Such a side needs no lock: only a handle can make
   * another, so no other thread can get one unless this thread gives it away.
   */
  private soleSides = 0;
  private readonly delay = new BatchDelay(this.capacity);

  get length(): number {
    return this.queue.length();
  }

  // Numbers have a path of their own, so that the engine compiles it the same way whatever else the program does with
  // channels. In a program that also sends other values, that is three times faster.

  override get numberPath(): NumberPath | undefined {
    return this.flavor === Flavor.Queue ? this : undefined;
  }

  sendNumber(value: number): boolean {
    const { queue } = this;
    if (!this.isClear(Side.Send) || !queue.pushNumber(value)) return false;
    this.waking.wakeIfOwed(Side.Send);
    return true;
  }

  recvNumber(): number {
    const { queue } = this;
    if (!this.isClear(Side.Recv)) return NaN;
    const position = queue.front();
    const number = queue.numberAt(position);
    if (number !== number) return NaN; // `numberAt` gives NaN if the record is not a number.
    queue.popNumber(position);
    this.waking.wakeIfOwed(Side.Recv);
    return number;
  }

  override get inlinePath(): InlinePath | undefined {
    return this.flavor === Flavor.Queue || this.flavor === Flavor.DeclaredQueue ? this : undefined;
  }

  sendInline(packed: unknown): boolean {
    const message = packed as QueueMessage;
    const { queue, rows } = this;
    const isEncoded = message instanceof Message;
    if (isEncoded ? message.needsPayload : rows === undefined) return false;
    if ((this.waking.watched & BOTH_SIDES) !== 0) return false;
    const needsLock = (this.soleSides & (1 << Side.Send)) === 0;
    const { arena, index } = this.member;
    const address = lockAddress(this.unit, Side.Send);
    // If the rivals have left, `send` finds that out, and no lock is needed from then on.
    if (needsLock && !(this.isHeldElsewhere(Side.Send) && queue.seemsAvailable(Side.Send))) return false;
    if (needsLock && !lock(arena, address, index)) return false;
    let isSent: boolean;
    try {
      if (!queue.hasSpareRoom()) return false;
      isSent = isEncoded
        ? queue.pushInline(message.words, message.length)
        : queue.pushRow(rows as RowCodec, message as Row);
    } catch (error) {
      return guarded(rethrow, error);
    } finally {
      if (needsLock) unlock(arena, address, index);
    }
    this.waking.wakeIfOwed(Side.Send);
    return isSent;
  }

  recvInline(): unknown {
    if (!this.isClear(Side.Recv)) return BUSY;
    const { queue, rows } = this;
    try {
      const position = queue.front();
      if (queue.isRowAt(position)) return queue.popRow(position, rows as RowCodec);
      const length = queue.inlineLengthAt(position);
      return length === 0 ? BUSY : this.decodeInPlace(position, length);
    } catch (error) {
      return guarded(rethrow, error);
    } finally {
      this.waking.wakeIfOwed(Side.Recv);
    }
  }

  /** Whether `side` can move a message without a lock, a read of the other side's words, or a watcher to notify. */
  private isClear(side: Side): boolean {
    return (
      (this.soleSides & (1 << side)) !== 0 &&
      (this.waking.watched & BOTH_SIDES) === 0 &&
      this.queue.seemsAvailable(side)
    );
  }

  send(packed: unknown): SendStep {
    const message = packed as QueueMessage;
    if (!this.canProceed(Side.Send)) return this.missOrDisconnected(Side.Send, BLOCKED);
    if (message instanceof Message && message.needsPayload) return this.sendPayload(message);
    try {
      const miss = this.enter(Side.Send);
      if (miss) return miss;
      return this.push(message) ? SENT : DISCONNECTED;
    } finally {
      this.exit(Side.Send);
    }
  }

  private push(message: QueueMessage): boolean {
    const { queue } = this;
    if (typeof message === "number") return queue.pushNumber(message);
    if (message instanceof Message) return queue.pushInline(message.words, message.length);
    return queue.pushRow(this.rows as RowCodec, message);
  }

  /**
   * Sends a message that needs a payload. The payload is written before the lock is taken, so that other senders need
   * not wait. See `hasLostCopy` for the exception.
   */
  private sendPayload(message: Message): SendStep {
    if (this.isDisconnected) return DISCONNECTED;
    let payload = this.hasLostCopy ? 0 : message.toPayload();
    if (!this.hasLostCopy && payload === 0) return BUSY;
    let step: SendStep = BUSY;
    try {
      const miss = this.enter(Side.Send);
      if (miss) return miss;
      payload ||= message.toPayload();
      if (payload === 0) return BUSY;
      step = this.queue.pushPayload(payload) ? SENT : DISCONNECTED;
      return step;
    } finally {
      this.exit(Side.Send);
      if (step === SENT) message.delivered();
      else if (payload !== 0) message.recall(payload);
      this.hasLostCopy = step !== SENT && message.byteLength - message.externalBytes >= LONG_COPY_BYTES;
    }
  }

  sendRun(values: ArrayLike<unknown>, from: number): number {
    // Reading an element may run a getter, so the numbers are gathered before the lock is taken.
    const run = spareRun ?? new Float64Array(NUMBERS_PER_UNIT);
    const most = Math.min(values.length - from, run.length, this.capacity);
    let count = 0;
    spareRun = undefined;
    for (; count < most; count++) {
      const value = values[from + count];
      if (!isRecordNumber(value)) break;
      run[count] = value;
    }
    spareRun = run;
    if (count === 0 || !this.canProceed(Side.Send)) return 0;
    try {
      return this.enter(Side.Send) ? 0 : this.queue.pushNumbers(run, Math.min(count, this.queue.room()));
    } finally {
      this.exit(Side.Send);
    }
  }

  recv(): unknown {
    if (!this.canProceed(Side.Recv)) return this.missOrDisconnected(Side.Recv, BLOCKED);
    const { queue } = this;
    let payload = 0;
    try {
      const miss = this.enter(Side.Recv);
      if (miss) return miss;
      const position = queue.front();
      if (queue.isRowAt(position)) return queue.popRow(position, this.rows as RowCodec);
      const number = queue.numberAt(position);
      if (number === number) {
        queue.popNumber(position);
        return number;
      }
      const length = queue.inlineLengthAt(position);
      if (length === 0) payload = queue.popPayload(position);
      else if (this.soleSides & (1 << Side.Recv)) return this.decodeInPlace(position, length);
      // Decoding takes longer than a copy, and other receivers may be waiting for the lock.
      else queue.popInline(position, length, decoder.prepare(length));
    } finally {
      this.exit(Side.Recv);
    }
    return payload === 0
      ? decoder.decodeCopy(undefined, this.member.arena.shapes)
      : openPayload(this.directory, payload);
  }

  /** Decodes straight from the queue, for a receiver that has no rivals. Pops the record even if decoding throws. */
  private decodeInPlace(position: number, length: number): unknown {
    try {
      return decoder.decode(this.member.arena, position + RECORD_WORDS);
    } finally {
      this.queue.popInline(position, length);
    }
  }

  recvRun(values: unknown[], most: number): number {
    if (!this.canProceed(Side.Recv)) return 0;
    const { queue } = this;
    try {
      return this.enter(Side.Recv) ? 0 : queue.popNumbers(queue.front(), values, Math.min(most, queue.ready()));
    } finally {
      this.exit(Side.Recv);
    }
  }

  override looksReady(side: Side): boolean {
    return this.queue.available(side) > 0 || this.isDisconnected;
  }

  override spin(side: Side): boolean {
    return this.spinOnPeer(side);
  }

  protected override mayGainRivals(side: Side): void {
    this.soleSides &= ~(1 << side);
    super.mayGainRivals(side);
  }

  /** Whether `side` has a message to take, or room for one. It takes no lock. */
  protected canProceed(side: Side): boolean {
    return this.queue.seemsAvailable(side) || this.checkAvailable(side);
  }

  /** The slow part of `canProceed`, which may read the other side's words. It first pauses if `BatchDelay` says to. */
  private checkAvailable(side: Side): boolean {
    const { delay, queue } = this;
    if (delay.isDue[side] && this.isHeldElsewhere(opposite(side))) delay.pause(side);
    if ((this.soleSides & (1 << side)) === 0) return delay.found(side, queue.available(side)) > 0;
    return delay.found(side, side === Side.Send ? queue.room() : queue.ready()) > 0;
  }

  /**
   * Makes this thread the holder of `side`, or returns why it cannot. Call it after `canProceed` has returned true.
   * Either way, `exit` must follow.
   */
  protected enter(side: Side): Miss | undefined {
    return this.soleSides & (1 << side) ? undefined : this.enterAmongRivals(side);
  }

  /**
   * `enter` for a side that may have *rivals*: other threads with handles of that side. It takes the lock unless there
   * are none, and leaves the last message, or the last room for one, to a rival that has priority.
   */
  private enterAmongRivals(side: Side): Miss | undefined {
    const { queue, unit } = this;
    const { arena, index } = this.member;
    const isSole = this.isHeldOnlyHere(side);
    if (isSole) this.soleSides |= 1 << side;
    else if (!lock(arena, lockAddress(unit, side), index)) return this.missOrDisconnected(side, BUSY);
    queue.position(side);
    const available = side === Side.Send ? queue.room() : queue.ready();
    if (available <= 0) return this.missOrDisconnected(side, BLOCKED);
    const isLast = available === 1 && !isSole && queue.available(side) === 1;
    return isLast && this.waking.shouldDefer(side) ? this.missOrDisconnected(side, BUSY) : undefined;
  }

  protected exit(side: Side): void {
    if ((this.soleSides & (1 << side)) === 0)
      unlock(this.member.arena, lockAddress(this.unit, side), this.member.index);
    this.waking.wakeIfOwed(side);
  }

  /**
   * Returns `DISCONNECTED` if that applies to `side`, and otherwise `miss`. Disconnection is read first. No message can
   * arrive after it, so a queue that is empty afterwards stays empty.
   */
  protected missOrDisconnected(side: Side, miss: Miss): Miss {
    return this.isDisconnected && (side === Side.Send || this.queue.available(side) === 0) ? DISCONNECTED : miss;
  }
}
