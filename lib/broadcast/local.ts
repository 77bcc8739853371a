/** A broadcast within one thread. Each message counts the subscribers that have yet to read it. */
import { type Flavor, Side } from "../protocols/header.js";
import {
  BLOCKED,
  type Channel,
  DISCONNECTED,
  type HandleSlot,
  SENT,
  type SendStep,
  type Sink,
  type Source,
  type Topic,
  type Waking,
} from "../channels/channel.js";
import { LocalChannel } from "../channels/local.js";
import type { SubscriberView, View } from "./views.js";

/** The channel as its senders use it. Each subscriber has a `LocalSubscription` instead. */
export class LocalBroadcast extends LocalChannel implements Sink, View {
  current: unknown = undefined;
  /** The messages by number, from `head` up to `tail`. */
  readonly messages = new Map<number, { readonly value: unknown; unread: number }>();
  head = 0;
  tail = 0;
  /** The subscribers that have an operation waiting. */
  readonly waiting = new Set<Channel>();

  constructor(capacity: number, flavor: Flavor, name: string) {
    super(capacity, flavor, name);
    this.header.handles[Side.Recv] = 0;
  }

  get length(): number {
    return this.messages.get(this.head)?.unread ? this.tail - this.head : 0;
  }

  send(value: unknown): SendStep {
    if (this.isDisconnected) return DISCONNECTED;
    if (!this.looksReady(Side.Send)) return BLOCKED;
    if (this.traits.keepsNewest) this.current = value;
    this.messages.set(this.tail++, { value, unread: this.handleCount(Side.Recv) });
    this.trim();
    this.notifyAll();
    return SENT;
  }

  /** Drops the messages that every subscriber has read or has lost. A watch keeps its newest. */
  trim(): void {
    const kept = this.traits.keepsNewest ? 1 : 0;
    for (let left; (left = this.tail - this.head) > kept && (left > this.capacity || this.length === 0);) {
      this.messages.delete(this.head++);
    }
    // A trim matters only to the senders.
    super.notifyAll();
  }

  /** Adds or removes a subscriber that has yet to read the messages numbered `from` and later. */
  countReader(from: number, change: 1 | -1): void {
    for (let number = Math.max(from, this.head); number < this.tail; number++) {
      (this.messages.get(number) as { unread: number }).unread += change;
    }
    this.header.handles[Side.Recv] += change;
  }

  override addHandle(side: Side): HandleSlot {
    if (side === Side.Send) return super.addHandle(side);
    return { channel: new LocalSubscription(this, this.traits.keepsNewest ? this.head : this.tail), slot: 0 };
  }

  override notifyAll(): void {
    super.notifyAll();
    for (const subscription of this.waiting) subscription.notifyAll();
  }
}

/** The channel as one subscriber uses it. */
class LocalSubscription extends LocalChannel implements Source, SubscriberView, Waking {
  override readonly waking: Waking = this;
  private readonly broadcast: LocalBroadcast;
  private next: number;
  private skipped = 0;
  private watched = 0;

  constructor(broadcast: LocalBroadcast, next: number) {
    super(broadcast.capacity, broadcast.flavor, broadcast.name, broadcast.header);
    this.broadcast = broadcast;
    this.next = next;
    broadcast.countReader(next, 1);
  }

  override get whole(): Channel {
    return this.broadcast;
  }

  get length(): number {
    return this.broadcast.tail - Math.max(this.next, this.broadcast.head);
  }

  get missed(): number {
    return this.skipped + Math.max(this.broadcast.head - this.next, 0);
  }

  get current(): unknown {
    return this.broadcast.current;
  }

  recv(): unknown {
    const { broadcast } = this;
    const number = Math.max(this.next, broadcast.head);
    const message = broadcast.messages.get(number);
    if (!message) return this.isDisconnected ? DISCONNECTED : BLOCKED;
    this.skipped = this.missed;
    this.next = number + 1;
    if (--message.unread === 0) broadcast.trim();
    return message.value;
  }

  watch(topic: Topic): number {
    this.watched |= 1 << topic;
    this.broadcast.waiting.add(this);
    return Infinity;
  }

  waiterLeft(topic: Topic, isLast: boolean): void {
    if (isLast && (this.watched &= ~(1 << topic)) === 0) this.broadcast.waiting.delete(this);
  }

  override addHandle(): HandleSlot {
    return { channel: new LocalSubscription(this.broadcast, Math.max(this.next, this.broadcast.head)), slot: 0 };
  }

  override removeHandle(): void {
    this.broadcast.countReader(this.next, -1);
    this.broadcast.trim();
  }
}
