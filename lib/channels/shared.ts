/** What the channels in shared memory have in common: encoding, handles, disconnection and wake-ups. */
import { ChannelError } from "../errors.js";
import { markOf } from "../memory/waker.js";
import { labelAddress, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { spinWhile } from "../platform/spin.js";
import { type Cause, encodeCause, readCause, recordCause } from "../protocols/cause.js";
import {
  Commit,
  Header,
  SIDES,
  Side,
  SideWord,
  capacityOf,
  countAddress,
  flavorOf,
  handleCount,
  sideAddress,
  opposite,
} from "../protocols/header.js";
import { readName } from "../protocols/lifecycle.js";
import { DEATH_SCAN_MS } from "../protocols/dead-threads.js";
import { isRecordNumber } from "../protocols/queue.js";
import { Refused, addHandle, markShared, removeHandle } from "../protocols/handle-table.js";
import { countWaiter, forEachHandle } from "../protocols/slots.js";
import { Priority } from "../protocols/priority.js";
import { closeChannel, delist, enlist, observe } from "../protocols/waiters.js";
import { Change, Channel, type Hold, type Topic } from "./channel.js";
import type { Directory, Listener } from "./directory.js";
import { Message } from "./message.js";
import { RetryLimit, retryUntil, retryBriefly } from "./retry.js";

/** A number is its own message, so that sending one allocates nothing. */
export type SharedMessage = number | Message;

/**
 * A wake-up goes to one of several rivals, which may be busy or paused. So each also looks for itself, after this long
 * for each handle of its side: together they look about as often however many they are.
 */
const RECHECK_MS_PER_RIVAL = 20;

/** A payload of this size takes so long to write that other senders may fill the channel meanwhile. */
export const LONG_COPY_BYTES = 256 * 1024;

/** Adds a handle to the channel that `stamp` names, waiting for the slots lock if need be. 0 if that side is gone. */
export function addHandleWithRetry(member: Member, unit: number, stamp: number, side: Side, origin: number): number {
  let slot = Refused.Busy;
  const attempt = (): boolean => (slot = addHandle(member, unit, stamp, side, origin)) !== Refused.Busy;
  if (!attempt() && !retryUntil(attempt, RetryLimit.Long)) {
    throw new ChannelError(
      "ERR_CHANNEL_LIMIT",
      "Another thread stopped while changing this channel's handles. Let the event loop turn, and try again.",
    );
  }
  if ((slot as Refused) === Refused.NoMemory) throw member.heap.exhausted();
  return slot;
}

const prioritiesOf = ({ member, unit }: SharedChannel): Priority[] =>
  SIDES.map((side) => new Priority(member, unit, side));

export abstract class SharedChannel extends Channel implements Listener {
  readonly directory: Directory;
  readonly member: Member;
  /** The header's unit. */
  readonly unit: number;
  readonly stamp: number;
  /** The header's address. This thread's views always include it. */
  protected readonly at: number;
  listenerIndex = -1;
  /**
   * Whether this thread has just failed to send a large message. Smaller ones could take its place during every copy,
   * so its next attempt takes the senders' lock first, and copies while it holds it.
   */
  protected hasLostCopy = false;
  /** A bit for each topic that is watched. */
  protected watched = 0;
  /** For each side: the handles that this thread is sure to have. */
  private readonly ownHandles = [0, 0];
  /** Those, and the ones that it has lent to a payload. */
  private attached = 0;
  private priorities: Priority[] | undefined = undefined;
  /** The cause that this thread gave, which it gets back as the very same object. */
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
    return isRecordNumber(value) ? value : Message.encode(value, this, this.directory).checkAttachments();
  }

  override keep(message: unknown): unknown {
    return message instanceof Message ? message.keep() : message;
  }

  // Waiting.

  override version(side: Side): number {
    const peer = this.member.arena.load(sideAddress(this.unit, opposite(side)));
    return (peer >>> Commit.Shift) + Number(this.isDisconnected);
  }

  /** The atomic read comes after the last rival's close, and so after all that it wrote. */
  override isHeldOnlyHere(side: Side): boolean {
    const own = this.whole.ownHandles[side];
    return own > 0 && !this.isHeldElsewhere(side) && this.member.arena.load(countAddress(this.unit, side)) === own;
  }

  /** Whether another thread seems to have a handle of `side`, or may get one. */
  protected isHeldElsewhere(side: Side): boolean {
    return this.member.arena.words[this.at + Header.Count + side] !== this.whole.ownHandles[side];
  }

  /** Watches the other side's commit word. */
  protected spinOnPeer(side: Side): boolean {
    if (!this.isHeldElsewhere(opposite(side))) return false;
    const { words } = this.member.arena;
    const address = sideAddress(this.unit, opposite(side));
    const word = Atomics.load(words, address);
    return this.looksReady(side) || spinWhile(words, address, word, ~Commit.Awaited);
  }

  override watch(topic: Topic): number {
    if (this.watched === 0) this.directory.listen(this);
    this.watched |= 1 << topic;
    if (topic === Change.Handles) {
      observe(this.member, this.unit);
      return Infinity;
    }
    const wasWoken = enlist(this.member, this.unit, topic);
    if (!this.hasRivals(topic)) return Infinity;
    if (wasWoken) this.priority(topic).enlisted();
    return Math.min(RECHECK_MS_PER_RIVAL * Math.max(this.handleCount(topic), 2), DEATH_SCAN_MS);
  }

  override served(topic: Topic, isLast: boolean): void {
    if (!(this.watched & (1 << topic))) return;
    if (topic !== Change.Handles && this.hasRivals(topic)) this.priority(topic).served();
    if (!isLast) return;
    this.watched &= ~(1 << topic);
    if (this.watched === 0) this.directory.stopListening(this);
    if (topic !== Change.Handles) this.stopWaiting(topic);
  }

  /** This thread may have had a wake-up that it will not use, so it passes one on if there is anything left to take. */
  protected stopWaiting(side: Side): void {
    delist(this.member, this.unit, side, this.member.index);
    if (this.hasRivals(side)) this.relay(side);
  }

  /** Wakes a rival if `side` could take a step. */
  protected abstract relay(side: Side): void;

  /** Whether another thread may take the message or the place that this one waits for. */
  protected hasRivals(side: Side): boolean {
    return this.isHeldElsewhere(side);
  }

  protected priority(side: Side): Priority {
    return (this.priorities ??= prioritiesOf(this))[side];
  }

  /** Notifies this thread's watchers, in every view of the channel. */
  protected notifyViews(): void {
    this.directory.notifyMark(markOf(this.unit));
  }

  // Handles.

  handleCount(side: Side): number {
    return handleCount(this.member.arena, this.unit, side);
  }

  waiterCount(side: Side): number {
    let count = 0;
    forEachHandle(this.member.arena, this.unit, side, (_slot, _holder, waiting) => (count += waiting));
    return count;
  }

  countWaiter(slot: number, _side: Side, change: 1 | -1): void {
    countWaiter(this.member.arena, slot, change);
  }

  /** The view through which to use the handle in `slot`. */
  viewFor(_slot: number, _side: Side): SharedChannel {
    return this;
  }

  /** The slot whose position a new handle of this view starts at, or 0. */
  protected get origin(): number {
    return 0;
  }

  addHandle(side: Side): Hold {
    const slot = addHandleWithRetry(this.member, this.unit, this.stamp, side, this.origin);
    return { channel: this.whole.viewFor(slot, side), slot };
  }

  /** Adds a handle that is to leave this thread, and returns its slot; 0 if another thread is in the way. */
  addDepartingHandle(side: Side): number {
    this.whole.mayGainRivals(side);
    const slot = addHandle(this.member, this.unit, this.stamp, side, this.origin);
    if (slot === (Refused.NoMemory as number)) throw this.member.heap.exhausted();
    return Math.max(slot, 0);
  }

  removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void {
    removeHandle(this.member, this.unit, slot, cause && encodeCause(cause), mayWait ? retryBriefly : undefined);
    // A subscriber that goes is nothing to the others.
    if (side === Side.Recv) this.whole.notifyAll();
    else this.notifyViews();
  }

  override attach(side: Side, change: 1 | -1): void {
    this.countOwn(side, change);
    this.keepListed(change);
  }

  /** Call it before a handle can reach another thread, and after one is this thread's. */
  countOwn(side: Side, change: 1 | -1): void {
    const { whole } = this;
    if (change < 0) whole.mayGainRivals(side);
    whole.ownHandles[side] += change;
  }

  /** A handle that was lent may come back, so it keeps this object in the directory until it is known to have gone. */
  keepListed(change: 1 | -1): void {
    const { whole, directory, unit } = this;
    whole.attached += change;
    if (whole.attached === 0 && directory.get(unit) === whole) directory.set(unit, undefined);
  }

  /** A handle of it has come from another thread, or may be about to go to one. */
  expose(): void {}

  share(side: Side): void {
    this.whole.mayGainRivals(side);
    markShared(this.member, this.unit, side);
  }

  /** Another thread may soon have a handle of `side`. Only this thread's own doing can give it a first rival. */
  protected mayGainRivals(side: Side): void {
    this.watchers[side]?.notify();
  }

  disconnect(cause: Cause | undefined): void {
    const { member, unit, whole } = this;
    if (cause && !this.isDisconnected) {
      const encoded = encodeCause(cause);
      if (recordCause(member, unit, Side.Send, encoded)) whole.ownCause = cause;
      if (!recordCause(member, unit, Side.Recv, encoded)) whole.ownCause = undefined;
    }
    closeChannel(member, unit);
    this.notifyViews();
  }

  causeFor(side: Side): Cause | undefined {
    return this.whole.ownCause ?? readCause(this.member, this.unit, side);
  }
}
