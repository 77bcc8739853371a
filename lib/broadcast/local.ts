/**
 * A broadcast within one thread. Each entry counts the subscribers that will read it next, so a subscriber comes and
 * goes at the same cost however far behind it is.
 */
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

interface Entry {
  value: unknown;
  /** How many subscribers are at this entry. The one at the head also counts those that have lost earlier entries. */
  readers: number;
}

/** The channel as its senders use it. Each subscriber has a `LocalSubscription` instead. */
export class LocalBroadcast extends LocalChannel implements Sink, View {
  current: unknown = undefined;
  /** By number, from `head` to `tail`. The entry at `tail` is for the next message, and has no value yet. */
  private readonly entries = new Map<number, Entry>([[0, { value: undefined, readers: 0 }]]);
  head = 0;
  tail = 0;
  /** The subscribers that have an operation waiting. */
  readonly waiting = new Set<Channel>();

  constructor(capacity: number, flavor: Flavor, name: string) {
    super(capacity, flavor, name);
    this.header.handles[Side.Recv] = 0;
  }

  get length(): number {
    return this.entry(this.head).readers > 0 ? this.tail - this.head : 0;
  }

  /** The entry at which a subscriber is, if the first message that it has not read is numbered `next`. */
  entry(next: number): Entry {
    return this.entries.get(Math.max(next, this.head)) as Entry;
  }

  send(value: unknown): SendStep {
    if (this.isDisconnected) return DISCONNECTED;
    if (!this.looksReady(Side.Send)) return BLOCKED;
    if (this.traits.keepsNewest) this.current = value;
    this.entry(this.tail).value = value;
    this.entries.set(this.tail + 1, { value: undefined, readers: 0 });
    this.tail++;
    this.trim();
    this.notifyAll();
    return SENT;
  }

  /** Drops the messages that every subscriber has read or has lost. A watch keeps its newest. */
  trim(): void {
    const kept = this.traits.keepsNewest ? 1 : 0;
    while (this.tail - this.head > kept) {
      const { readers } = this.entry(this.head);
      if (readers > 0 && this.tail - this.head <= this.capacity) break;
      this.entry(this.head + 1).readers += readers;
      this.entries.delete(this.head);
      this.head++;
    }
    // A trim matters only to the senders.
    super.notifyAll();
  }

  /** Adds or removes a subscriber that has yet to read the messages numbered `next` and later. */
  countReader(next: number, change: 1 | -1): void {
    this.entry(next).readers += change;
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
    if (number === broadcast.tail) return this.isDisconnected ? DISCONNECTED : BLOCKED;
    const entry = broadcast.entry(number);
    const following = broadcast.entry(number + 1);
    this.skipped = this.missed;
    this.next = number + 1;
    entry.readers--;
    following.readers++;
    if (entry.readers === 0 && number === broadcast.head) broadcast.trim();
    return entry.value;
  }

  watch(topic: Topic): number {
    this.watched |= 1 << topic;
    this.broadcast.waiting.add(this);
    return Infinity;
  }

  waiterLeft(topic: Topic, isLast: boolean): void {
    if (isLast) this.watched &= ~(1 << topic);
    if (this.watched === 0) this.broadcast.waiting.delete(this);
  }

  override addHandle(): HandleSlot {
    return { channel: new LocalSubscription(this.broadcast, Math.max(this.next, this.broadcast.head)), slot: 0 };
  }

  override removeHandle(): void {
    this.broadcast.countReader(this.next, -1);
    this.broadcast.trim();
  }
}
