/**
 * A queue of strings and bytes with one sender, on which one record may carry many strings. Encoding, committing and
 * decoding a short string cost several times as much as copying it, so a sender in a burst joins its strings.
 *
 * Receivers take the strings one at a time. The record stays in the queue until its last string is taken, so a receiver
 * may move, close or have rivals at any point. The other strings are *extra*, and each side counts those that it has
 * moved in its `Extra` word. The capacity counts records.
 */
import { Commit, Side, SideWord, sideAddress } from "../protocols/header.js";
import { RECORD_WORDS } from "../protocols/queue.js";
import { BufferedChannel } from "./buffered.js";
import { BLOCKED, SENT, type SendStep } from "./channel.js";
import { decodePayload, decoder } from "./message.js";
import { isStackOverflow } from "./overflow.js";

/** Strings to send as one record: their concatenation, and the offset at which each ends. No chunk is an array. */
export type Joined = [text: string, ends: number[]];

/** Joined strings in the queue, with the number of extra strings in all the records before them. */
type JoinedRecord = [...Joined, extraBefore: number];

export class JoinedChannel extends BufferedChannel {
  private readonly head = sideAddress(this.unit, Side.Recv);
  private readonly extraSentAt = sideAddress(this.unit, Side.Send) + SideWord.Extra;
  private readonly extraTakenAt = this.head + SideWord.Extra;
  /**
   * The sender's count of the extra strings that it has packed. Records are sent in that order, but one may be packed
   * while an earlier one still waits for room.
   */
  private extraPacked = 0;
  /** That count just after each packed record. */
  private readonly extraAfter = new WeakMap<object, number>();
  /** This thread's copy of a record. It is the front one while the receivers' count of records is `decodedAt`. */
  private decoded: JoinedRecord | undefined = undefined;
  private decodedAt = 0;

  /** The sender counts a record's extra strings just after it has sent them, so receivers may be ahead of it. */
  override get length(): number {
    const { arena } = this.member;
    const taken = arena.load(this.extraTakenAt);
    return super.length + Math.max((arena.load(this.extraSentAt) - taken) | 0, 0);
  }

  override get isFull(): boolean {
    return super.length >= this.capacity;
  }

  override pack(value: unknown): unknown {
    if (!Array.isArray(value)) return super.pack(value);
    const [text, ends] = value as Joined;
    const packed = super.pack([text, ends, this.extraPacked] satisfies JoinedRecord) as object;
    this.extraPacked = (this.extraPacked + ends.length - 1) | 0;
    this.extraAfter.set(packed, this.extraPacked);
    return packed;
  }

  override send(packed: unknown): SendStep {
    const step = super.send(packed);
    const extraSent = step === SENT ? this.extraAfter.get(packed as object) : undefined;
    if (extraSent !== undefined) this.member.arena.store(this.extraSentAt, extraSent);
    return step;
  }

  override recv(): unknown {
    if (!this.canProceed(Side.Recv)) return this.missOrDisconnected(Side.Recv, BLOCKED);
    try {
      return this.enter(Side.Recv) ?? this.takeChunk();
    } finally {
      this.exit(Side.Recv);
    }
  }

  private takeChunk(): unknown {
    const { arena } = this.member;
    const count = arena.get(this.head) & Commit.Count;
    if (!this.decoded || this.decodedAt !== count) {
      const front = this.decodeFront();
      if (!Array.isArray(front)) return this.popWith(front);
      this.decoded = front as JoinedRecord;
      this.decodedAt = count;
    }
    const [text, ends, extraBefore] = this.decoded;
    const taken = arena.get(this.extraTakenAt);
    const index = (taken - extraBefore) | 0;
    const string = text.slice(index === 0 ? 0 : ends[index - 1], ends[index]);
    if (index === ends.length - 1) return this.popWith(string);
    arena.set(this.extraTakenAt, taken + 1);
    return string;
  }

  /** Leaves the record in the queue, unless it cannot be decoded. */
  private decodeFront(): unknown {
    const { queue } = this;
    const position = queue.front();
    try {
      if (queue.inlineLengthAt(position) > 0) return decoder.decode(this.member.arena, position + RECORD_WORDS);
      return decodePayload(this.directory, queue.payloadAt(position), 0, undefined);
    } catch (error) {
      // A chunk can be too large for this thread. Joined strings cannot, so after a stack overflow they are read again.
      if (!isStackOverflow(error)) queue.drop(1);
      throw error;
    }
  }

  private popWith(chunk: unknown): unknown {
    this.decoded = undefined;
    this.queue.drop(1);
    return chunk;
  }
}
