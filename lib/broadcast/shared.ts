/** A shared channel on which every receiver gets every message. See protocols/log.ts. */
import { ChannelError } from "../errors.js";
import type { Cause } from "../protocols/cause.js";
import { Side } from "../protocols/header.js";
import {
  type Cursor,
  Found,
  LogReader,
  advanceEpoch,
  backlog,
  cursorAddress,
  cursorCount,
  hasRoom,
  isUnread,
  loadCursor,
  slackAddress,
  storeCursor,
  tailVersion,
  totalSent,
  wasAtHead,
} from "../protocols/log.js";
import { Queue } from "../protocols/queue.js";
import { lock, lockAddress, unlock } from "../protocols/side-lock.js";
import { NOBODY, nextWaiter, wakeAll } from "../protocols/waiters.js";
import { BatchDelay } from "../channels/batch-delay.js";
import { BLOCKED, BUSY, DISCONNECTED, SENT, type SendStep, type Sink, type Source } from "../channels/channel.js";
import { Message, decoder } from "../channels/message.js";
import { OVERFLOW_MESSAGES, guarded } from "../channels/overflow.js";
import { LONG_COPY_BYTES, SharedChannel, type SharedMessage } from "../channels/shared.js";
import { SharedWaking } from "../channels/waking.js";
import type { SubscriberView, View } from "./views.js";

/**
 * A trim reads every subscriber's cursor, at one cache miss each. So small messages are trimmed in groups of this many.
 */
const TRIM_EVERY = 64;

/** A trim reads every cursor, so closing a subscriber pays on average for only this many of those reads. */
const CURSORS_PER_CLOSE = 32;

/** The channel as its senders use it. Each subscriber has a `Subscription` instead. */
export class BroadcastChannel extends SharedChannel implements Sink, View {
  readonly waking: SharedWaking = new SharedWaking(this);
  readonly reader = new LogReader(this.member, this.unit, this.capacity);
  private readonly queue = new Queue(this.member, this.unit, Infinity);
  private readonly lockAt = lockAddress(this.unit, Side.Send);
  private readonly delay = new BatchDelay(this.capacity);
  /** The payload of the message that is being sent, once it is written. */
  private payload = 0;
  /** How many messages this thread has sent since its last trim, and since its last payload. */
  private sinceTrim = 0;
  private sinceLarge = Infinity;
  /** Whether this thread's last trim left the log full. Its retries then check for room before they trim again. */
  private wasFull = false;
  /** How many more subscribers this thread will close before one of them trims the log. */
  private closesToSkip = 0;
  /** The log's `tailVersion` when a close last trimmed it. The first close after a send is never skipped. */
  private closedAtVersion = -1;
  /** A watch's value as this thread last decoded it, and the log's `tailVersion` just before that. */
  private value: unknown = undefined;
  private valueVersion = -1;

  get length(): number {
    // Where senders never wait, the answer need not be exact, so one read of each cursor is enough.
    return Math.min(backlog(this.member.arena, this.unit, this.waits ? undefined : () => true), this.capacity);
  }

  get current(): unknown {
    const version = tailVersion(this.member.arena, this.unit);
    if (version !== this.valueVersion) {
      this.value = this.decode(this.reader.read({ next: 0, position: 0, missed: 0 }, decoder));
      this.valueVersion = version;
    }
    return this.value;
  }

  override viewFor(slot: number, side: Side): SharedChannel {
    return side === Side.Send ? this : new Subscription(this, slot);
  }

  override pack(value: unknown): unknown {
    const message = super.pack(value);
    if (!(message instanceof Message) || message.attachments.length === 0) return message;
    throw new ChannelError(
      "ERR_CHANNEL_ENCODE",
      "A broadcast message cannot hold a handle, which could reach only one subscriber. Send it on a bounded channel.",
    );
  }

  send(packed: unknown): SendStep {
    const message = packed as SharedMessage;
    if (this.isDisconnected) return DISCONNECTED;
    if (this.wasFull && !this.looksReady()) return BLOCKED;
    if (this.delay.isDue[Side.Send] && this.seemsFull) this.delay.pause(Side.Send);
    return typeof message !== "number" && message.needsPayload ? this.sendPayload(message) : this.append(message);
  }

  /**
   * Sends a message that needs a payload. The payload is written before the lock is taken, so that other senders need
   * not wait. See `hasLostCopy` for the exception.
   */
  private sendPayload(message: Message): SendStep {
    const { payloads, self } = this.member;
    if (!this.looksReady()) return BLOCKED;
    this.payload = 0;
    if (!this.hasLostCopy) this.payload = payloads.tryWrite(self, message);
    if (!this.hasLostCopy && this.payload === 0) {
      this.trimIfUnlocked();
      this.payload = payloads.write(self, message);
    }
    let step: SendStep = BUSY;
    try {
      step = this.append(message);
      return step;
    } finally {
      if (step !== SENT && this.payload !== 0) payloads.free(this.payload);
      this.hasLostCopy = step !== SENT && this.waits && message.byteLength >= LONG_COPY_BYTES;
    }
  }

  private append(message: SharedMessage): SendStep {
    const { arena, index } = this.member;
    let step: SendStep = BUSY;
    try {
      try {
        if (!lock(arena, this.lockAt, index)) return this.looksReady() ? BUSY : BLOCKED;
        step = this.push(message);
        if (step === SENT) guarded(finishPush, this);
      } finally {
        unlock(arena, this.lockAt, index);
      }
      if (step === SENT) guarded(wakeSubscribers, this);
    } catch (error) {
      // The message was sent, so the caller must be told so even if the stack overflowed. The next send, or recovery
      // from the overflow, does the rest.
      if (step === SENT && (error as Error).message in OVERFLOW_MESSAGES) return step;
      // Memory may have run out only because the log is untrimmed, so the next send trims it.
      this.sinceTrim = TRIM_EVERY;
      throw error;
    }
    return step;
  }

  /** Whether the log has room for at most one message, counting messages that a trim might drop. */
  private get seemsFull(): boolean {
    return this.waits && this.queue.heldLength >= this.capacity - 1;
  }

  /**
   * Adds the message to the log. The caller holds the lock. No unread message is dropped, so a failed send has no
   * effect.
   */
  private push(message: SharedMessage): SendStep {
    const { queue, capacity, seemsFull } = this;
    const needsPayload = typeof message !== "number" && message.needsPayload;
    if (needsPayload) this.sinceLarge = 0;
    this.sinceTrim++;
    if (seemsFull || this.sinceTrim >= TRIM_EVERY || queue.heldLength > this.sinceLarge) this.trim();
    const room = this.waits ? capacity - queue.heldLength : Infinity;
    if (seemsFull) this.delay.found(Side.Send, room);
    this.wasFull = room <= 0;
    if (this.wasFull) return BLOCKED;
    if (room === 1 && this.waking.shouldDefer(Side.Send)) return BUSY;
    queue.position(Side.Send);
    if (needsPayload) {
      this.payload ||= this.member.payloads.write(this.member.self, message);
      return queue.pushPayload(this.payload) ? SENT : DISCONNECTED;
    }
    this.sinceLarge++;
    const sent =
      typeof message === "number" ? queue.pushNumber(message) : queue.pushInline(message.words, message.length);
    return sent ? SENT : DISCONNECTED;
  }

  /** Drops the messages that subscribers have lost, except for the newest `slack`. The caller holds the lock. */
  dropLost(slack: number): void {
    const lost = this.queue.heldLength - this.capacity - slack;
    if (lost > 0) this.queue.drop(lost);
  }

  /** Drops the messages that every subscriber has read. The caller holds the lock. */
  private trim(): void {
    this.sinceTrim = 0;
    if (!this.traits.keepsNewest) this.queue.drop(this.queue.heldLength - backlog(this.member.arena, this.unit));
  }

  /**
   * Frees as much of the log as it can, unless another thread has the senders' lock. A subscriber may call it only if
   * `waits` is true.
   */
  trimIfUnlocked(): void {
    const { arena, index } = this.member;
    try {
      if (!lock(arena, this.lockAt, index)) return;
      this.trim();
      this.dropLost(0);
    } finally {
      unlock(arena, this.lockAt, index);
    }
  }

  /** Frees the messages that only a closing subscriber had yet to read. If it skips that, a later trim frees them. */
  trimAtClose(): void {
    const { arena } = this.member;
    const version = tailVersion(arena, this.unit);
    if (this.closesToSkip > 0 && version === this.closedAtVersion && this.handleCount(Side.Recv) > 1) {
      this.closesToSkip--;
    } else if (!isUnread(arena, this.unit)) {
      this.closesToSkip = Math.floor(cursorCount(arena, this.unit) / CURSORS_PER_CLOSE);
      this.closedAtVersion = version;
      this.trimIfUnlocked();
    }
  }

  decode(found: Found): unknown {
    return found === Found.Number ? this.reader.number : decoder.decodeCopy(undefined, this.member.arena.shapes);
  }

  /** Whether a send waits for the slowest subscriber. */
  get waits(): boolean {
    return !this.traits.overwrites;
  }

  override looksReady(): boolean {
    return !this.waits || hasRoom(this.member.arena, this.unit, this.capacity) || this.isDisconnected;
  }

  /** Changes when the slowest subscriber advances. */
  override version(): number {
    return totalSent(this.member.arena, this.unit) - this.length + Number(this.isDisconnected);
  }

  /** Wakes the senders that wait, if there is room for them. */
  wakeSenders(): void {
    const { member, unit } = this;
    const hasWaiters = this.waking.watched !== 0 || nextWaiter(member, unit, Side.Send, NOBODY) !== NOBODY;
    if (!hasWaiters || !this.looksReady()) return;
    wakeAll(member, unit, Side.Send);
    this.notifyAll();
  }
}

const wakeSubscribers = (channel: BroadcastChannel): void => channel.waking.wakeAll(Side.Recv);

function finishPush(channel: BroadcastChannel): void {
  const { member, unit } = channel;
  advanceEpoch(member.arena, unit);
  if (channel.waits) return;
  const slack = member.arena.get(slackAddress(unit));
  channel.dropLost(slack);
  // The reader that asked for the slack may have died, so the request expires.
  if (slack > 0 && totalSent(member.arena, unit) % TRIM_EVERY === 0) member.arena.set(slackAddress(unit), 0);
}

class SubscriberWaking extends SharedWaking {
  override hasRivals(): boolean {
    return false;
  }

  /** The thread stays on the list of waiters, because its other subscribers share that entry. */
  protected override stopWaiting(): void {}
}

/** The channel as one subscriber uses it. */
class Subscription extends SharedChannel implements Source, SubscriberView {
  readonly waking: SharedWaking = new SubscriberWaking(this);
  private readonly broadcast: BroadcastChannel;
  private readonly slot: number;
  private readonly cursor: Cursor;
  private readonly cursorAt: number;
  private readonly delay = new BatchDelay(this.capacity);
  /** How many messages had been sent when this subscriber last checked. */
  private sent = 0;
  /** How many units this subscriber has read past since it last tried to trim the log. */
  private unitsPassed = 0;

  constructor(broadcast: BroadcastChannel, slot: number) {
    super(broadcast.directory, broadcast.unit);
    this.broadcast = broadcast;
    this.slot = slot;
    this.cursorAt = cursorAddress(this.member.arena, slot);
    this.cursor = loadCursor(this.member.arena, this.cursorAt);
  }

  override get whole(): SharedChannel {
    return this.broadcast;
  }

  protected override get origin(): number {
    return this.slot;
  }

  private get behind(): number {
    return totalSent(this.member.arena, this.unit) - this.cursor.next;
  }

  get length(): number {
    return Math.min(this.behind, this.capacity);
  }

  get missed(): number {
    return this.cursor.missed + Math.max(this.behind - this.capacity, 0);
  }

  get current(): unknown {
    return this.broadcast.current;
  }

  recv(): unknown {
    const { broadcast, cursor } = this;
    if (cursor.next >= this.sent) {
      if (this.delay.isDue[Side.Recv] && this.isHeldElsewhere(Side.Send)) this.delay.pause(Side.Recv);
      // Disconnection is read first, because no message can arrive after it.
      const wasDisconnected = this.isDisconnected;
      this.sent = totalSent(this.member.arena, this.unit);
      if (this.delay.found(Side.Recv, this.sent - cursor.next) === 0) return wasDisconnected ? DISCONNECTED : BLOCKED;
    }
    const found = broadcast.waits ? broadcast.reader.step(cursor, decoder) : broadcast.reader.read(cursor, decoder);
    storeCursor(this.member.arena, this.cursorAt, cursor);
    if (broadcast.waits) this.makeRoom();
    return broadcast.decode(found);
  }

  /** After a read: wakes the senders if that made room, and frees memory if this subscriber has caught up. */
  private makeRoom(): void {
    const { broadcast, cursor } = this;
    // A sender trims up to the slowest subscriber before it waits, so only a subscriber at the head can unblock it.
    if (wasAtHead(this.member.arena, this.unit, cursor)) broadcast.wakeSenders();
    this.unitsPassed += broadcast.reader.unitsPassed;
    if (this.unitsPassed >= TRIM_EVERY && cursor.next >= this.sent && this.behind === 0) this.trimIfSlowest();
  }

  /** The next send may be a long time away, so the last subscriber to pass a message frees it. */
  private trimIfSlowest(): void {
    this.unitsPassed = 0;
    if (!isUnread(this.member.arena, this.unit)) this.broadcast.trimIfUnlocked();
  }

  override removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void {
    if (slot === this.slot && this.broadcast.waits && this.behind + this.unitsPassed > 0) {
      this.cursor.next += this.behind;
      storeCursor(this.member.arena, this.cursorAt, this.cursor);
      this.broadcast.trimAtClose();
    }
    super.removeHandle(slot, side, cause, mayWait);
  }

  override looksReady(): boolean {
    return this.behind > 0 || this.isDisconnected;
  }

  override spin(side: Side): boolean {
    return this.spinOnPeer(side);
  }
}
