/** A shared channel on which every receiver gets every message. See protocols/log.ts. */
import { ChannelError } from "../errors.js";
import type { Cause } from "../protocols/cause.js";
import { Flavor, Side } from "../protocols/header.js";
import {
  type Cursor,
  Found,
  LogReader,
  advanceEpoch,
  backlog,
  cursorAddress,
  loadCursor,
  slackAddress,
  storeCursor,
  tailVersion,
  totalSent,
  wasAtHead,
} from "../protocols/log.js";
import { Queue } from "../protocols/queue.js";
import { lock, lockAddress, unlock } from "../protocols/side-lock.js";
import { wakeAll } from "../protocols/waiters.js";
import { BLOCKED, BUSY, type Broadcasting, DISCONNECTED, SENT, type SendStep } from "./channel.js";
import { Message, decoder } from "./message.js";
import { guarded } from "./overflow.js";
import { SharedChannel, type SharedMessage } from "./shared.js";
import { BatchDelay } from "./batch-delay.js";

/** Asking every subscriber how far it has read costs a cache miss for each, so small messages are trimmed in groups. */
const TRIM_EVERY = 64;

/** The senders' view. */
export class BroadcastChannel extends SharedChannel implements Broadcasting {
  readonly reader = new LogReader(this.member, this.unit, this.capacity);
  private readonly queue = new Queue(this.member, this.unit, Infinity);
  private readonly lockAt = lockAddress(this.unit, Side.Send);
  private readonly delay = new BatchDelay(this.capacity);
  /** This thread's sends since its last trim, and since its last large message. */
  private sinceTrim = 0;
  private sinceLarge = Infinity;
  /** A watch's value as this thread last decoded it, and the log's version just before. */
  private value: unknown = undefined;
  private valueVersion = -1;

  get length(): number {
    // Where no send depends on it, one look at each subscriber will do.
    return Math.min(backlog(this.member.arena, this.unit, this.waits ? undefined : () => true), this.capacity);
  }

  get missed(): number {
    return 0;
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
    if (this.delay.isDue[Side.Send] && this.seemsFull) this.delay.pause(Side.Send);
    return typeof message !== "number" && message.needsPayload ? this.sendPayload(message) : this.append(message, 0);
  }

  /** The payload is written before the lock is taken, so that other senders never wait for a long copy. */
  private sendPayload(message: Message): SendStep {
    const { payloads, self } = this.member;
    if (!this.looksReady(Side.Send)) return BLOCKED;
    let payload = payloads.tryWrite(self, message);
    if (payload === 0) {
      this.trimIfFree();
      payload = payloads.write(self, message);
    }
    let step: SendStep = BUSY;
    try {
      return (step = this.append(message, payload));
    } finally {
      if (step !== SENT) payloads.free(payload);
    }
  }

  private append(message: SharedMessage, payload: number): SendStep {
    const { arena, index } = this.member;
    let step: SendStep = BUSY;
    try {
      try {
        if (!lock(arena, this.lockAt, index)) return this.looksReady(Side.Send) ? BUSY : BLOCKED;
        if ((step = this.push(message, payload)) === SENT) guarded(finishPush, this);
      } finally {
        unlock(arena, this.lockAt, index);
      }
      if (step === SENT) guarded(wakeSubscribers, this);
    } catch (error) {
      // A send that has happened must say so. The next one, or mending, makes up for the rest.
      if (step === SENT) return step;
      // Memory may have run out only because the log holds more than it must.
      this.sinceTrim = TRIM_EVERY;
      throw error;
    }
    return step;
  }

  /** By all that the log holds, of which a trim may drop some. */
  private get seemsFull(): boolean {
    return this.waits && this.queue.heldLength >= this.capacity - 1;
  }

  /** For the holder of the lock. It drops nothing that is unread, so a send that fails has no effect. */
  private push(message: SharedMessage, payload: number): SendStep {
    const { queue, capacity, seemsFull } = this;
    if (payload !== 0) this.sinceLarge = 0;
    if (seemsFull || ++this.sinceTrim >= TRIM_EVERY || queue.heldLength > this.sinceLarge) this.trim();
    const room = this.waits ? capacity - queue.heldLength : Infinity;
    if (seemsFull) this.delay.found(Side.Send, room);
    if (room <= 0) return BLOCKED;
    if (room === 1 && this.hasRivals(Side.Send) && this.priority(Side.Send).shouldDefer()) return BUSY;
    queue.position(Side.Send);
    if (payload !== 0) return queue.pushPayload(payload) ? SENT : DISCONNECTED;
    this.sinceLarge++;
    const sent =
      typeof message === "number" ? queue.pushNumber(message) : queue.pushInline(message.words, message.length);
    return sent ? SENT : DISCONNECTED;
  }

  /** For the holder of the lock. */
  dropLost(slack: number): void {
    const lost = this.queue.heldLength - this.capacity - slack;
    if (lost > 0) this.queue.drop(lost);
  }

  /** For the holder of the lock: drops what every subscriber has read. */
  private trim(): void {
    this.sinceTrim = 0;
    if (this.flavor !== Flavor.Watch) this.queue.drop(this.queue.heldLength - backlog(this.member.arena, this.unit));
  }

  /** Gives back all the memory that it can. A subscriber may call it only where it could hold the senders up anyway. */
  trimIfFree(): void {
    const { arena, index } = this.member;
    try {
      if (!lock(arena, this.lockAt, index)) return;
      this.trim();
      this.dropLost(0);
    } finally {
      unlock(arena, this.lockAt, index);
    }
  }

  recv(): unknown {
    return BLOCKED;
  }

  decode(found: Found): unknown {
    return found === Found.Number ? this.reader.number : decoder.decodeCopy();
  }

  /** Whether a send waits for the slowest subscriber. */
  get waits(): boolean {
    return this.flavor === Flavor.Broadcast;
  }

  looksReady(_side: Side): boolean {
    return !this.waits || this.length < this.capacity || this.isDisconnected;
  }

  /** The slowest subscriber's place. */
  override version(): number {
    return totalSent(this.member.arena, this.unit) - this.length + Number(this.isDisconnected);
  }

  wake(side: Side): void {
    wakeAll(this.member, this.unit, side);
    if (side === Side.Send) this.notifyAll();
    else this.notifyViews();
  }

  /** Every wake-up goes to all, so none needs passing on. */
  protected relay(): void {}
}

const wakeSubscribers = (channel: BroadcastChannel): void => channel.wake(Side.Recv);

function finishPush(channel: BroadcastChannel): void {
  const { member, unit } = channel;
  advanceEpoch(member.arena, unit);
  if (channel.waits) return;
  const slack = member.arena.get(slackAddress(unit));
  channel.dropLost(slack);
  // Whoever asked for it may have died.
  if (slack > 0 && totalSent(member.arena, unit) % TRIM_EVERY === 0) member.arena.set(slackAddress(unit), 0);
}

/** One subscriber's view. */
class Subscription extends SharedChannel implements Broadcasting {
  private readonly broadcast: BroadcastChannel;
  private readonly slot: number;
  private readonly cursor: Cursor;
  private readonly cursorAt: number;
  private readonly delay = new BatchDelay(this.capacity);
  /** How many messages had been sent at its last look. */
  private sent = 0;
  /** How much memory it has read since it last trimmed the log. */
  private unitsLeft = 0;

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

  send(): SendStep {
    return BLOCKED;
  }

  recv(): unknown {
    const { broadcast, cursor } = this;
    if (cursor.next >= this.sent) {
      if (this.delay.isDue[Side.Recv] && this.isHeldElsewhere(Side.Send)) this.delay.pause(Side.Recv);
      // The flag is read first: once it is set no message can come.
      const wasDisconnected = this.isDisconnected;
      this.sent = totalSent(this.member.arena, this.unit);
      if (this.delay.found(Side.Recv, this.sent - cursor.next) === 0) return wasDisconnected ? DISCONNECTED : BLOCKED;
    }
    const found = broadcast.waits ? broadcast.reader.step(cursor, decoder) : broadcast.reader.read(cursor, decoder);
    storeCursor(this.member.arena, this.cursorAt, cursor);
    if (broadcast.waits) this.makeRoom();
    return broadcast.decode(found);
  }

  private makeRoom(): void {
    const { broadcast, cursor } = this;
    // A sender trims up to the slowest subscriber before it waits, so only one that was at the head can unblock it.
    if (wasAtHead(this.member.arena, this.unit, cursor)) broadcast.wake(Side.Send);
    this.unitsLeft += broadcast.reader.unitsLeft;
    if (this.unitsLeft < TRIM_EVERY || cursor.next < this.sent || this.behind > 0) return;
    this.unitsLeft = 0;
    broadcast.trimIfFree();
  }

  override removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void {
    if (slot === this.slot && this.broadcast.waits && this.behind + this.unitsLeft > 0) {
      this.cursor.next += this.behind;
      storeCursor(this.member.arena, this.cursorAt, this.cursor);
      this.broadcast.trimIfFree();
    }
    super.removeHandle(slot, side, cause, mayWait);
  }

  looksReady(): boolean {
    return this.behind > 0 || this.isDisconnected;
  }

  override spin(side: Side): boolean {
    return this.spinOnPeer(side);
  }

  protected override hasRivals(): boolean {
    return false;
  }

  /** This thread's other subscribers share its place on the list of waiters. */
  protected override stopWaiting(): void {}

  protected relay(): void {}
}
