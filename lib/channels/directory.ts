/**
 * A *directory* holds this thread's channel objects in one arena. It finds them by their unit, and by the mark that a
 * wake-up sets for them.
 */
import { assert } from "../assert.js";
import { MARKS, markOf } from "../memory/waker.js";
import { Region } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { HandleRef } from "../protocols/attachments.js";
import { scanIfDue } from "../protocols/dead-threads.js";
import type { Channel } from "./channel.js";

/** A channel or a call that waits for this thread to be woken. */
export interface Listener {
  readonly unit: number;
  /** The listener's index in the list for its mark. */
  listenerIndex: number;
  /** Called when anything that the listener waits for may have happened. It must only schedule work, and not do it. */
  notifyAll(): void;
}

/** Makes the public handle for a slot that this thread holds. */
export type Revive = (directory: Directory, handle: HandleRef) => { close(): void };

/** One for each arena that this thread has joined: nearly always one. New channels go in the first. */
export const directories: Directory[] = [];

export class Directory {
  readonly member: Member;
  /** Given by kinds/, through which every channel that carries handles is made or adopted. */
  reviver: Revive | undefined = undefined;
  listenerCount = 0;
  /** How many calls this thread has received and has yet to answer. */
  heldRequests = 0;
  /** False once this thread has left the arena, which it must then not touch. */
  isJoined = true;
  /** Whether the event loop is listening to the waker. */
  isListening = false;
  /**
   * Indexed by region, and then by unit. A `Map` would keep deleted entries alive for a while, which is costly for
   * oneshots.
   */
  private readonly channels: (Channel | undefined)[][] = [];
  private readonly listeners = new Array<Listener[] | undefined>(MARKS).fill(undefined);

  constructor(member: Member) {
    this.member = member;
  }

  /** Makes the public handle for a slot that has arrived in a message. */
  revive(handle: HandleRef): { close(): void } {
    assert(this.reviver !== undefined, "a channel that carries handles comes from kinds/");
    return this.reviver(this, handle);
  }

  /** There is one object for each channel, so that all of this thread's handles share its watchers. */
  get(unit: number): Channel | undefined {
    return this.channels[unit >> Region.Shift]?.[unit & (Region.Units - 1)];
  }

  set(unit: number, channel: Channel | undefined): void {
    const region = unit >> Region.Shift;
    this.channels[region] ??= new Array<undefined>(Region.Units).fill(undefined);
    this.channels[region][unit & (Region.Units - 1)] = channel;
  }

  listen(channel: Listener): void {
    const mark = markOf(channel.unit);
    this.listeners[mark] ??= [];
    channel.listenerIndex = this.listeners[mark].push(channel) - 1;
    this.listenerCount++;
  }

  stopListening(channel: Listener): void {
    const list = this.listeners[markOf(channel.unit)] as Listener[];
    const last = list.pop() as Listener;
    last.listenerIndex = channel.listenerIndex;
    if (last !== channel) list[last.listenerIndex] = last;
    this.listenerCount--;
  }

  /** Notifies the watchers of the channels for which this thread has been woken. */
  processWakeUps(): void {
    this.member.waker.collect(this.notifyMark);
  }

  readonly notifyMark = (mark: number): void => {
    const list = this.listeners[mark];
    if (list) for (let index = 0; index < list.length; index++) list[index].notifyAll();
  };
}

/** Scans for dead threads, unless some thread has just done so. */
export function scanArenasIfDue(): void {
  for (const { member } of directories) scanIfDue(member);
}
