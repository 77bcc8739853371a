/** What the channels in shared memory have in common: encoding, handles and disconnection. */
import { ChannelError } from "../errors.js";
import { type Row, type RowCodec, rowCodecOf } from "../fields/rows.js";
import { markOf } from "../memory/waker.js";
import { labelAddress, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { spinWhile } from "../platform/spin.js";
import { type Cause, readCause, recordCause } from "../protocols/cause.js";
import {
  Commit,
  Header,
  Side,
  SideWord,
  capacityOf,
  countAddress,
  flavorOf,
  handleCount,
  sideAddress,
  opposite,
} from "../protocols/header.js";
import { readDeclaration, readName } from "../protocols/lifecycle.js";
import { MAX_INLINE_WORDS } from "../protocols/queue.js";
import { Refused, addHandle, markShared, removeHandle, storableCause } from "../protocols/handle-table.js";
import { countWaiter, forEachHandle } from "../protocols/slots.js";
import { closeChannel } from "../protocols/waiters.js";
import { Channel, type HandleSlot } from "./channel.js";
import type { Directory } from "./directory.js";
import { Message, namedRefusal } from "./message.js";
import { RetryLimit, retryUntil, retryBriefly } from "./retry.js";
import type { SharedWaking } from "./waking.js";

/** A number is its own message, so that sending one allocates nothing. */
export type SharedMessage = number | Message;

/** On a queue with declared fields, a row that fits in a record is its own message too. */
export type QueueMessage = SharedMessage | Row;

/** A payload of this size takes so long to write that other senders may fill the channel meanwhile. */
export const LONG_COPY_BYTES = 256 * 1024;

/**
 * Adds a handle to the channel that `stamp` names, and returns its slot, or 0 if that side is gone. It waits for the
 * slots lock if another thread holds it.
 */
export function addHandleWithRetry(member: Member, unit: number, stamp: number, side: Side, origin: number): number {
  let slot = Refused.Busy;
  const attempt = (): boolean => {
    slot = addHandle(member, unit, stamp, side, origin);
    return slot !== Refused.Busy;
  };
  while (!attempt()) {
    // The holder may be dropping a long queue. It has not stopped for as long as the queue's head moves.
    const head = sideAddress(unit, Side.Recv);
    const before = member.arena.load(head);
    if (retryUntil(attempt, RetryLimit.Long)) break;
    if (member.arena.load(head) !== before && handleCount(member.arena, unit, Side.Recv) === 0) continue;
    throw new ChannelError(
      "ERR_CHANNEL_LIMIT",
      "Another thread stopped while changing this channel's handles. Let the event loop turn, and try again.",
    );
  }
  if ((slot as Refused) === Refused.NoMemory) throw member.heap.exhausted();
  return slot;
}

export abstract class SharedChannel extends Channel {
  readonly directory: Directory;
  readonly member: Member;
  /** The header's unit. */
  readonly unit: number;
  readonly stamp: number;
  /** The header's address. This thread's views always include it. */
  protected readonly at: number;
  /** Undefined unless the channel has declared fields. */
  protected readonly rows: RowCodec | undefined;
  abstract override readonly waking: SharedWaking;
  /**
   * Whether this thread has just failed to send a large message. Other senders could fill the channel with small ones
   * during every copy, so its next attempt takes the senders' lock first, and copies while it holds it.
   */
  protected hasLostCopy = false;
  /** For each side: how many handles this thread is sure to have. */
  private readonly ownHandles = [0, 0];
  /** How many handles this thread has, including those in a payload that it may yet take back. */
  private attached = 0;
  /** The cause that this thread gave to `disconnect`. Its own errors carry that very object, not a copy. */
  private ownCause: Cause | undefined = undefined;

  /** This thread must hold a handle of the channel. */
  constructor(directory: Directory, unit: number) {
    const { arena } = directory.member;
    super(capacityOf(arena, unit), flavorOf(arena, unit), readName(arena, unit));
    this.directory = directory;
    this.member = directory.member;
    this.unit = unit;
    this.at = startOf(unit);
    this.stamp = arena.get(labelAddress(unit));
    this.rows = this.traits.hasFields ? rowCodecOf(readDeclaration(this.member, unit)) : undefined;
  }

  get isLocal(): boolean {
    return false;
  }

  get isDisconnected(): boolean {
    return (Atomics.load(this.member.arena.words, this.at + SideWord.Commit) & Commit.Closed) !== 0;
  }

  override get whole(): SharedChannel {
    return this;
  }

  override pack(value: unknown): unknown {
    const { rows } = this;
    if (rows === undefined)
      return typeof value === "number" && value === value
        ? value
        : Message.encode(value, this, this.directory).checkAttachments();
    const row = this.checkRow(rows, value);
    // A larger row needs a payload. It is a plain object, and so arrives the same way when it is encoded like any
    // other.
    return rows.room(row) <= MAX_INLINE_WORDS ? row : this.encode(row);
  }

  protected encode(value: unknown): Message {
    return Message.encode(value, this, this.directory).checkAttachments();
  }

  protected checkRow(rows: RowCodec, value: unknown): Row {
    try {
      return rows.check(value);
    } catch (error) {
      throw namedRefusal(error, this);
    }
  }

  override keep(message: unknown): unknown {
    return message instanceof Message ? message.keep() : message;
  }

  // Waiting.

  override version(side: Side): number {
    const peer = this.member.arena.load(sideAddress(this.unit, opposite(side)));
    return (peer >>> Commit.Shift) + Number(this.isDisconnected);
  }

  /**
   * The handle count is read atomically, so that this thread sees all that the last rival wrote before it closed its
   * handle.
   */
  override isHeldOnlyHere(side: Side): boolean {
    const own = this.whole.ownHandles[side];
    return own > 0 && !this.isHeldElsewhere(side) && this.member.arena.load(countAddress(this.unit, side)) === own;
  }

  /**
   * Whether another thread has a handle of `side`, or may get one. It uses a plain read, so the result is only a hint.
   */
  isHeldElsewhere(side: Side): boolean {
    return this.member.arena.words[this.at + Header.Count + side] !== this.whole.ownHandles[side];
  }

  /** Spins until the other side's commit word changes, if another thread could change it. */
  protected spinOnPeer(side: Side): boolean {
    if (!this.isHeldElsewhere(opposite(side))) return false;
    const { words } = this.member.arena;
    const address = sideAddress(this.unit, opposite(side));
    const word = Atomics.load(words, address);
    return this.looksReady(side) || spinWhile(words, address, word, ~Commit.Awaited);
  }

  /** Notifies this thread's watchers of the channel, including those of each subscriber. */
  private notifyViews(): void {
    // Only the mark leads to the subscribers, but it also leads to any other channel that has the same one.
    if (this.traits.hasCursors) this.directory.notifyMark(markOf(this.unit));
    else this.notifyAll();
  }

  // Handles.

  handleCount(side: Side): number {
    return handleCount(this.member.arena, this.unit, side);
  }

  waiterCount(side: Side): number {
    let count = 0;
    forEachHandle(this.member.arena, this.unit, side, (_slot, _holder, waiting) => {
      count += waiting;
    });
    return count;
  }

  countWaiter(slot: number, _side: Side, change: 1 | -1): void {
    countWaiter(this.member.arena, slot, change);
  }

  /** The object through which to use the handle in `slot`. Each subscriber of a broadcast has its own. */
  viewFor(_slot: number, _side: Side): SharedChannel {
    return this;
  }

  /** The slot of the subscriber at whose position a clone starts, or 0 if this is not a subscriber. */
  protected get origin(): number {
    return 0;
  }

  addHandle(side: Side): HandleSlot {
    const slot = addHandleWithRetry(this.member, this.unit, this.stamp, side, this.origin);
    return { channel: this.whole.viewFor(slot, side), slot };
  }

  /** Adds a handle that is to leave this thread. Returns its slot, or 0 if another thread holds the slots lock. */
  addDepartingHandle(side: Side): number {
    this.whole.mayGainRivals(side);
    const slot = addHandle(this.member, this.unit, this.stamp, side, this.origin);
    if (slot === (Refused.NoMemory as number)) throw this.member.heap.exhausted();
    return Math.max(slot, 0);
  }

  removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void {
    const isLastSender = side === Side.Send && this.handleCount(side) === 1;
    removeHandle(this.member, this.unit, slot, cause && storableCause(cause), mayWait ? retryBriefly : undefined);
    // Only a disconnection concerns every subscriber. If another thread completes one, it wakes this thread.
    if (isLastSender) this.notifyViews();
    else this.whole.notifyAll();
  }

  override attach(side: Side, change: 1 | -1): void {
    this.countOwn(side, change);
    this.keepListed(change);
  }

  /**
   * Updates the count of this thread's handles. Lower it before a handle can reach another thread, and raise it only
   * after one has arrived.
   */
  countOwn(side: Side, change: 1 | -1): void {
    const { whole } = this;
    if (change < 0) whole.mayGainRivals(side);
    whole.ownHandles[side] += change;
  }

  /**
   * Keeps this object in the directory while this thread has a handle. That includes a handle in a message which is not
   * yet delivered, since it may come back.
   */
  keepListed(change: 1 | -1): void {
    const { whole, directory, unit } = this;
    whole.attached += change;
    if (whole.attached === 0 && directory.get(unit) === whole) directory.set(unit, undefined);
  }

  /**
   * Called when a handle has come from another thread, or may be about to go to one. Only a rendezvous needs to know.
   */
  expose(): void {}

  share(side: Side): void {
    this.whole.mayGainRivals(side);
    markShared(this.member, this.unit, side);
  }

  /**
   * Called when another thread may soon have a handle of `side`. A thread that has all the handles of a side gains a
   * rival only by its own action, so it always learns of that here.
   */
  protected mayGainRivals(side: Side): void {
    this.watchers[side]?.notify();
  }

  disconnect(cause: Cause | undefined): void {
    const { member, unit, whole } = this;
    if (cause && !this.isDisconnected) {
      const storable = storableCause(cause);
      if (recordCause(member, unit, Side.Send, storable)) whole.ownCause = cause;
      if (!recordCause(member, unit, Side.Recv, storable)) whole.ownCause = undefined;
    }
    closeChannel(member, unit);
    this.notifyViews();
  }

  causeFor(side: Side): Cause | undefined {
    return this.whole.ownCause ?? readCause(this.member, this.unit, side);
  }
}
