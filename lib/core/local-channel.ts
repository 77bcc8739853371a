/** A channel within one thread: its storage is a ring of references, and its counts are plain numbers. */
import type { Cause } from "../shared/cause.js";
import { Side, opposite } from "../shared/header.js";
import { BLOCKED, Channel, DISCONNECTED, type Payload, SENT, type SendStep } from "./channel.js";

const SMALLEST_RING = 16;
/** An emptied ring longer than this is let go. */
const LARGEST_IDLE_RING = 4096;

const newRing = (size: number): unknown[] => new Array<unknown>(size).fill(undefined);

export class LocalChannel extends Channel {
  /** Its length is a power of two. */
  private ring = newRing(SMALLEST_RING);
  private head = 0;
  private size = 0;
  private closed = false;
  private readonly handles = [1, 1];
  private readonly waiting = [0, 0];
  private readonly causes: (Cause | undefined)[] = [undefined, undefined];

  get isLocal(): boolean {
    return true;
  }

  get length(): number {
    return this.size;
  }

  get isDisconnected(): boolean {
    return this.closed;
  }

  handleCount(side: Side): number {
    return this.handles[side];
  }

  waiterCount(side: Side): number {
    return this.waiting[side];
  }

  pack(value: unknown): Payload {
    return value;
  }

  keep(payload: Payload): Payload {
    return payload;
  }

  handOver(payload: Payload): unknown {
    return payload;
  }

  send(payload: Payload): SendStep {
    if (this.closed) return DISCONNECTED;
    if (this.size >= this.capacity) return BLOCKED;
    if (this.size === this.ring.length) this.grow();
    const { ring } = this;
    ring[(this.head + this.size++) & (ring.length - 1)] = payload;
    return SENT;
  }

  recv(): unknown {
    if (this.size === 0) return this.closed ? DISCONNECTED : BLOCKED;
    const { ring, head } = this;
    const value = ring[head];
    ring[head] = undefined;
    this.head = (head + 1) & (ring.length - 1);
    if (--this.size === 0 && ring.length > LARGEST_IDLE_RING) this.clear();
    return value;
  }

  looksReady(side: Side): boolean {
    return this.closed || (side === Side.Send ? this.size < this.capacity : this.size > 0);
  }

  countWaiter(_slot: number, side: Side, change: 1 | -1): void {
    this.waiting[side] += change;
  }

  addHandle(side: Side): number {
    this.handles[side]++;
    return 0;
  }

  removeHandle(_slot: number, side: Side, cause: Cause | undefined): void {
    if (!this.closed) this.causes[opposite(side)] ??= cause;
    if (--this.handles[side] > 0) return;
    this.closed = true;
    if (side === Side.Recv) this.clear();
  }

  disconnect(cause: Cause | undefined): void {
    if (this.closed) return;
    this.closed = true;
    this.causes[Side.Send] ??= cause;
    this.causes[Side.Recv] ??= cause;
  }

  causeFor(side: Side): Cause | undefined {
    return this.causes[side];
  }

  private grow(): void {
    const { ring, head } = this;
    this.ring = ring.slice(head).concat(ring.slice(0, head), newRing(ring.length));
    this.head = 0;
  }

  private clear(): void {
    this.ring = newRing(SMALLEST_RING);
    this.head = this.size = 0;
  }
}
