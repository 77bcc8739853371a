/** What the channels in shared memory have in common: packing, handles, disconnection and wake-ups. */
import { ChannelError } from "../errors.js";
import { labelAddress, startOf } from "../memory/layout.js";
import { type Cause, blame, readCause, recordCause } from "../shared/cause.js";
import { Header, Side, Topic, handleCount, isClosed } from "../shared/header.js";
import { isRecordNumber } from "../shared/queue.js";
import { countWaiters, markShared } from "../shared/roster.js";
import { Slot } from "../shared/slots.js";
import type { Tenant } from "../shared/tenant.js";
import { Turn } from "../shared/turn.js";
import { announce, closeChannel } from "../shared/waiters.js";
import { Channel, type Payload, Urge } from "./channel.js";
import type { Endpoint } from "./endpoint.js";
import type { Line } from "./line.js";
import { Message } from "./message.js";
import { retrySoon } from "./retry.js";
import type { Site } from "./site.js";

/** A number is its own payload, so that sending one allocates nothing. */
export type SharedPayload = number | Message;

export abstract class SharedChannel extends Channel {
  readonly site: Site;
  /** The header's unit. */
  readonly unit: number;
  readonly stamp: number;
  protected readonly tenant: Tenant;
  /** For each side: the handles that this thread is sure to have. */
  protected readonly ownHandles = [0, 0];
  private endpoints = 0;
  private readonly turns: (Turn | undefined)[] = [undefined, undefined];
  /** The cause that this thread gave, which it gets back as the very same object. */
  private ownCause: Cause | undefined = undefined;

  constructor(site: Site, unit: number, capacity: number) {
    const { arena } = site.tenant;
    super(capacity, arena.get(startOf(unit) + Header.Once) === 1);
    this.site = site;
    this.unit = unit;
    this.stamp = arena.get(labelAddress(unit));
    this.tenant = site.tenant;
  }

  get isLocal(): boolean {
    return false;
  }

  get isDisconnected(): boolean {
    return isClosed(this.tenant.arena, this.unit);
  }

  handleCount(side: Side): number {
    return handleCount(this.tenant.arena, this.unit, side);
  }

  waiterCount(side: Side): number {
    return countWaiters(this.tenant, this.unit, side);
  }

  pack(value: unknown, sender: Endpoint): Payload {
    return isRecordNumber(value) ? value : Message.pack(value, this.site, sender);
  }

  keep(payload: Payload): Payload {
    return payload instanceof Message ? payload.kept() : payload;
  }

  handOver(payload: Payload): unknown {
    return (payload as Message).handOver();
  }

  override watch(line: Line): void {
    this.site.watch(line, this.unit);
    announce(this.tenant, this.unit, line.topic);
    if (line.topic === Topic.Change) return;
    const side = line.topic === Topic.Room ? Side.Send : Side.Recv;
    if (this.hasRivals(side)) this.turn(side).missed();
  }

  override advanced(line: Line): void {
    this.turns[line.topic]?.served();
    if (line.first === undefined) this.site.unwatch(line, this.unit);
  }

  countWaiter(slot: number, _side: Side, change: 1 | -1): void {
    const { arena } = this.tenant;
    arena.store(slot + Slot.Waiting, arena.get(slot + Slot.Waiting) + change);
  }

  addHandle(side: Side): number {
    this.mayGainRivals(side);
    const slot = this.tenant.roster.add(this.unit, this.stamp, side);
    // Only a handle that is on offer in another arm can be gone without this thread knowing.
    if (slot === 0) throw new ChannelError("ERR_CHANNEL_HANDLE_CLOSED", "This handle was moved inside a message.");
    return slot;
  }

  removeHandle(slot: number, _side: Side, cause: Cause | undefined): void {
    this.tenant.roster.remove(this.unit, slot, cause && blame(cause));
  }

  override attach(endpoint: Endpoint): void {
    this.endpoints++;
    this.site.endpoints.add(endpoint);
    this.countOwn(endpoint.side, 1);
  }

  override detach(endpoint: Endpoint): void {
    this.site.endpoints.delete(endpoint);
    if (!endpoint.isLent) this.countOwn(endpoint.side, -1);
    if (--this.endpoints === 0) this.site.forget(this);
  }

  /** Call it before a handle can reach another thread, and after one is this thread's. */
  countOwn(side: Side, change: 1 | -1): void {
    this.ownHandles[side] += change;
    if (change < 0) this.mayGainRivals(side);
  }

  share(side: Side): void {
    this.mayGainRivals(side);
    markShared(this.tenant, this.unit, side);
  }

  disconnect(cause: Cause | undefined): void {
    if (cause && !this.isDisconnected) {
      const blamed = blame(cause);
      if (recordCause(this.tenant, this.unit, Side.Send, blamed)) this.ownCause = cause;
      if (!recordCause(this.tenant, this.unit, Side.Recv, blamed)) this.ownCause = undefined;
    }
    closeChannel(this.tenant, this.unit);
  }

  causeFor(side: Side): Cause | undefined {
    return this.ownCause ?? readCause(this.tenant, this.unit, side);
  }

  /** Another thread may soon have a handle of `side`. */
  protected mayGainRivals(_side: Side): void {}

  /** Whether another thread seems to have a handle of `side`. */
  protected hasRivals(side: Side): boolean {
    return this.tenant.arena.words[startOf(this.unit) + Header.Count + side] !== this.ownHandles[side];
  }

  /** Whether to leave the last message or place to a starving thread. If so, the line is served again soon. */
  protected defers(side: Side, urge: Urge): boolean {
    if (urge >= Urge.Expire || !this.turn(side).shouldDefer()) return false;
    retrySoon(this.lines[side]);
    return true;
  }

  private turn(side: Side): Turn {
    return (this.turns[side] ??= new Turn(this.tenant, this.unit, side));
  }
}
