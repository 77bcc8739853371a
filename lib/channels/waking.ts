/**
 * How one thread waits for a shared channel, and how it takes turns with other threads that do. A kind of channel only
 * stores, and leaves this to its `waking`. See protocols/waiters.ts for the shared words.
 */
import type { Member } from "../memory/member.js";
import { markOf } from "../memory/waker.js";
import { DEATH_SCAN_MS } from "../protocols/dead-threads.js";
import { SIDES, type Side } from "../protocols/header.js";
import { Priority } from "../protocols/priority.js";
import { delist, enlist, observe, wakeAll } from "../protocols/waiters.js";
import { Change, type Channel, type Topic, type Waking } from "./channel.js";
import type { Directory, Listener } from "./directory.js";

/**
 * *Rivals* are threads that use the same side of a channel. A wake-up goes to only one of them, which may be busy or
 * paused. So each also retries by itself, after this long for each handle of its side. Together they then retry about
 * equally often, however many they are.
 */
const RECHECK_MS_PER_RIVAL = 20;

/** A `SharedChannel`, as its waking sees it. */
export interface Watched extends Channel {
  readonly directory: Directory;
  readonly unit: number;
  isHeldElsewhere(side: Side): boolean;
}

/**
 * This class is enough for a kind whose steps call `wakeAll`. A kind that wakes one thread at a time also overrides
 * `wakeRival`.
 */
export class SharedWaking<C extends Watched = Watched> implements Waking, Listener {
  readonly unit: number;
  listenerIndex = -1;
  /** A bit for each topic that is watched. */
  watched = 0;
  protected readonly channel: C;
  protected readonly member: Member;
  private priorities: Priority[] | undefined = undefined;

  constructor(channel: C) {
    this.channel = channel;
    this.member = channel.directory.member;
    this.unit = channel.unit;
  }

  watch(topic: Topic): number {
    if (this.watched === 0) this.channel.directory.listen(this);
    this.watched |= 1 << topic;
    if (topic === Change.Handles) {
      observe(this.member, this.unit);
      return Infinity;
    }
    const wasWoken = enlist(this.member, this.unit, topic);
    if (!this.hasRivals(topic)) return Infinity;
    if (wasWoken) this.enlisted(topic);
    return Math.min(RECHECK_MS_PER_RIVAL * Math.max(this.channel.handleCount(topic), 2), DEATH_SCAN_MS);
  }

  waiterLeft(topic: Topic, isLast: boolean): void {
    if (!(this.watched & (1 << topic))) return;
    if (topic !== Change.Handles && this.hasRivals(topic)) this.priority(topic).release();
    if (!isLast) return;
    this.watched &= ~(1 << topic);
    if (this.watched === 0) this.channel.directory.stopListening(this);
    if (topic !== Change.Handles) this.stopWaiting(topic);
  }

  notifyAll(): void {
    this.channel.notifyAll();
  }

  /** Wakes every waiter of `side`, on all threads. */
  wakeAll(side: Side): void {
    wakeAll(this.member, this.unit, side);
    this.channel.directory.notifyMark(markOf(this.unit));
  }

  /** Whether another thread may take the message or the room that this one waits for. */
  hasRivals(side: Side): boolean {
    return this.channel.isHeldElsewhere(side);
  }

  /** Whether to leave the last message, or the last room for one, to a rival that has priority. */
  shouldDefer(side: Side): boolean {
    return this.hasRivals(side) && this.priority(side).shouldDefer();
  }

  protected priority(side: Side): Priority {
    this.priorities ??= prioritiesOf(this.member, this.unit);
    return this.priorities[side];
  }

  /** Called when this thread joins the list of waiters, if it has rivals. */
  protected enlisted(side: Side): void {
    this.priority(side).enlisted();
  }

  /** Leaves the list of waiters. This thread may have had a wake-up that it will not use, so it passes one on. */
  protected stopWaiting(side: Side): void {
    delist(this.member, this.unit, side, this.member.index);
    if (this.hasRivals(side)) this.wakeRival?.(side);
  }

  /** Wakes a rival if `side` could take a step. */
  protected wakeRival?(side: Side): void;
}

const prioritiesOf = (member: Member, unit: number): Priority[] =>
  SIDES.map((side) => new Priority(member, unit, side));
