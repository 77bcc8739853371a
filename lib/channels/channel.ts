/**
 * One thread's view of a channel's storage: steps that never wait. Waiting, ordering, cancelling and selecting are
 * written once against this class, and hear from it only through `Watcher`.
 */
import type { Cause } from "../protocols/cause.js";
import type { Flavor, Side } from "../protocols/header.js";

/** The channel was full, or empty, at some instant during the step. */
export const BLOCKED = Symbol("blocked");
/** Another thread is in the way: it holds a lock, or has the turn. No wake-up will say when to try again. */
export const BUSY = Symbol("busy");
/** The step can never happen. */
export const DISCONNECTED = Symbol("disconnected");
export const SENT = Symbol("sent");

export type Miss = typeof BLOCKED | typeof BUSY | typeof DISCONNECTED;
export type SendStep = typeof SENT | Miss;

/** Whether a receiving step gave a message. Testing the type first spares the engine a general comparison. */
export const isMessage = (step: unknown): boolean =>
  typeof step !== "symbol" || (step !== BLOCKED && step !== BUSY && step !== DISCONNECTED);

/** What can be waited for: a step of either `Side`, or this. */
export const enum Change {
  /** A disconnection, or a handle that goes. */
  Handles = 2,
}

export type Topic = Side | Change;

export interface Watcher {
  /** What it waits for may have happened. It only takes note, and must not use the channel yet. */
  notify(): void;
}

/** A handle's hold on a channel. */
export interface Hold {
  readonly channel: Channel;
  readonly slot: number;
}

/** The commonest case of `send` and `recv`. Each gives up, with false or NaN, where it takes the full step to tell. */
export interface NumberPath {
  sendNumber(value: number): boolean;
  recvNumber(): number;
}

/** What every view of a broadcast also has. */
export interface Broadcasting extends Channel {
  /** How many messages this subscriber has lost. */
  readonly missed: number;
  /** A watch's newest value. */
  readonly current: unknown;
}

/** How a message names a channel, as in `The channel "jobs"`. */
export const nameOf = ({ name }: Channel): string => (name === "" ? "" : ` ${JSON.stringify(name)}`);

/** V8 may come to allocate a literal among the old objects, from where it would keep each reply channel alive. */
const NO_WATCHERS: readonly (Watcher | undefined)[] = [undefined, undefined, undefined];

export abstract class Channel {
  readonly capacity: number;
  readonly flavor: Flavor;
  readonly name: string;
  /** By `Topic`. */
  readonly watchers = NO_WATCHERS.slice();

  constructor(capacity: number, flavor: Flavor, name: string) {
    this.capacity = capacity;
    this.flavor = flavor;
    this.name = name;
  }

  abstract get isLocal(): boolean;
  abstract get length(): number;
  abstract get isDisconnected(): boolean;

  get isFull(): boolean {
    return this.length >= this.capacity;
  }

  /** The object that stands for the whole channel, where each subscriber has a view of its own. */
  get whole(): Channel {
    return this;
  }

  // Moving messages.

  /** Gives the form that `send` takes. It may run the value's getters, and is good until the next call, unless kept. */
  pack(value: unknown): unknown {
    return value;
  }

  /** Makes a packed message last. */
  keep(message: unknown): unknown {
    return message;
  }

  abstract send(message: unknown): SendStep;
  /** Gives a message or a `Miss`. If a message cannot be decoded it throws, and that message is gone. */
  abstract recv(): unknown;

  get numberPath(): NumberPath | undefined {
    return undefined;
  }

  /** Sends some of `values`, starting at `from`, if the storage has a quicker way than one by one. Returns how many. */
  sendRun(_values: ArrayLike<unknown>, _from: number): number {
    return 0;
  }

  /** Likewise, receives up to `most` into `values`. */
  recvRun(_values: unknown[], _most: number): number {
    return 0;
  }

  /** On a rendezvous: whether two operations of this thread may meet now, or others come first. */
  mayHandOver(): boolean {
    return true;
  }

  /** On a rendezvous: passes a packed message within this thread, and gives its value or `BUSY`. */
  handOver(message: unknown): unknown {
    return message;
  }

  // Waiting.

  /** Whether a step of `side` is worth an attempt. */
  abstract looksReady(side: Side): boolean;

  /** A number that changes whenever another thread does something that could unblock `side`. */
  version(_side: Side): number {
    return 0;
  }

  /** Whether `side` has handles, of which no other thread has one or may get one. */
  isHeldOnlyHere(_side: Side): boolean {
    return false;
  }

  /** Busy-waits for a moment if another thread may be about to unblock `side`. True if it may have. */
  spin(_side: Side): boolean {
    return false;
  }

  /**
   * Asks for the watcher to be notified when another thread next does what `topic` waits for. Gives the milliseconds
   * after which to look again even so.
   */
  watch(_topic: Topic): number {
    return Infinity;
  }

  /** The first waiter for `topic` has left. `isLast` if none is left to watch for. */
  served(_topic: Topic, _isLast: boolean): void {}

  /** Anything may have changed. */
  notifyAll(): void {
    for (let topic = 0; topic < NO_WATCHERS.length; topic++) this.watchers[topic]?.notify();
  }

  // Handles.

  abstract handleCount(side: Side): number;
  abstract waiterCount(side: Side): number;
  /** One more or one fewer operation waits on the handle in `slot`. */
  abstract countWaiter(slot: number, side: Side, change: 1 | -1): void;

  /** Adds a handle, which the caller must `attach`. It may wait for another thread. */
  abstract addHandle(side: Side): Hold;
  /** `mayWait` lets it wait a moment for another thread, so that the counts are exact when it returns. */
  abstract removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void;

  /** This thread has one more, or one fewer, object for a handle of `side`. */
  attach(_side: Side, _change: 1 | -1): void {}

  abstract disconnect(cause: Cause | undefined): void;
  /** Why `side` was cut off, if it was. */
  abstract causeFor(side: Side): Cause | undefined;
}
