/** Channels within one thread. They hold their values by reference, and use no shared memory. */
import type { Cause } from "../protocols/cause.js";
import { type Flavor, Side, opposite } from "../protocols/header.js";
import {
  BLOCKED,
  Channel,
  DISCONNECTED,
  type HandleSlot,
  type Rendezvous,
  SENT,
  type SendStep,
  type Waking,
} from "./channel.js";

/** The state that a shared channel keeps in its header. A broadcast's senders and subscribers share one. */
export class LocalHeader {
  isClosed = false;
  readonly handles = [1, 1];
  readonly waiting = [0, 0];
  readonly causes: (Cause | undefined)[] = [undefined, undefined];
}

export abstract class LocalChannel extends Channel {
  readonly header: LocalHeader;
  readonly waking: Waking | undefined = undefined;

  constructor(capacity: number, flavor: Flavor, name: string, header = new LocalHeader()) {
    super(capacity, flavor, name);
    this.header = header;
  }

  get isLocal(): boolean {
    return true;
  }

  get isDisconnected(): boolean {
    return this.header.isClosed;
  }

  handleCount(side: Side): number {
    return this.header.handles[side];
  }

  waiterCount(side: Side): number {
    return this.header.waiting[side];
  }

  countWaiter(_slot: number, side: Side, change: 1 | -1): void {
    this.header.waiting[side] += change;
  }

  addHandle(side: Side): HandleSlot {
    this.header.handles[side]++;
    return { channel: this, slot: 0 };
  }

  removeHandle(_slot: number, side: Side, cause: Cause | undefined): void {
    const { header } = this;
    if (!header.isClosed) header.causes[opposite(side)] ??= cause;
    header.handles[side]--;
    if (header.handles[side] > 0) return;
    header.isClosed = true;
    this.whole.notifyAll();
  }

  disconnect(cause: Cause | undefined): void {
    const { header } = this;
    if (header.isClosed) return;
    header.isClosed = true;
    header.causes[Side.Send] ??= cause;
    header.causes[Side.Recv] ??= cause;
    this.whole.notifyAll();
  }

  causeFor(side: Side): Cause | undefined {
    return this.header.causes[side];
  }
}

const SMALLEST_RING = 16;
/** A ring that has grown longer than this is replaced by a small one when it is empty. */
const LARGEST_IDLE_RING = 4096;

const newRing = (size: number): unknown[] => new Array<unknown>(size).fill(undefined);

/** With a capacity of 0 it stores nothing, and every message passes by `handOver`. */
export class LocalQueue extends LocalChannel implements Rendezvous {
  /** Its length is a power of two. */
  private ring = newRing(SMALLEST_RING);
  private head = 0;
  private size = 0;

  get length(): number {
    return this.size;
  }

  send(message: unknown): SendStep {
    if (this.header.isClosed) return DISCONNECTED;
    if (this.size >= this.capacity) return BLOCKED;
    if (this.size === this.ring.length) this.grow();
    const { ring } = this;
    ring[(this.head + this.size) & (ring.length - 1)] = message;
    this.size++;
    this.watchers[Side.Recv]?.notify();
    return SENT;
  }

  recv(): unknown {
    if (this.size === 0) return this.header.isClosed ? DISCONNECTED : BLOCKED;
    this.watchers[Side.Send]?.notify();
    const { ring, head } = this;
    const value = ring[head];
    ring[head] = undefined;
    this.head = (head + 1) & (ring.length - 1);
    this.size--;
    if (this.size === 0 && ring.length > LARGEST_IDLE_RING) this.clear();
    return value;
  }

  mayHandOver(): boolean {
    return true;
  }

  handOver(message: unknown): unknown {
    return message;
  }

  override removeHandle(slot: number, side: Side, cause: Cause | undefined): void {
    super.removeHandle(slot, side, cause);
    if (this.handleCount(Side.Recv) === 0) this.clear();
  }

  private grow(): void {
    const { ring, head } = this;
    this.ring = ring.slice(head).concat(ring.slice(0, head), newRing(ring.length));
    this.head = 0;
  }

  private clear(): void {
    this.ring = newRing(SMALLEST_RING);
    this.head = 0;
    this.size = 0;
  }
}
