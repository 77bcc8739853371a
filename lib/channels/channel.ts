/**
 * One thread's object for a channel. A kind of channel is a subclass that stores messages, with the `send` of `Sink`
 * and the `recv` of `Source` if it has them. These are *steps*: single attempts that never wait. Waiting, ordering,
 * cancelling and selecting are written once, in waiting/, and learn of changes through `Watcher` and `Waking`.
 */
import type { Cause } from "../protocols/cause.js";
import { type Flavor, Side, TRAITS, type Traits } from "../protocols/header.js";

/** The channel was full, or empty, at some instant during the step. */
export const BLOCKED = Symbol("blocked");
/** Another thread holds a lock or has priority, so the step learned nothing. No wake-up will say when to retry. */
export const BUSY = Symbol("busy");
/** The channel is disconnected, so the step can never succeed. */
export const DISCONNECTED = Symbol("disconnected");
export const SENT = Symbol("sent");

export type Miss = typeof BLOCKED | typeof BUSY | typeof DISCONNECTED;
export type SendStep = typeof SENT | Miss;

/** Whether a receive returned a message rather than a `Miss`. Testing the type first saves a general comparison. */
export const isMessage = (step: unknown): boolean =>
  typeof step !== "symbol" || (step !== BLOCKED && step !== BUSY && step !== DISCONNECTED);

/** A *topic* is what a waiter waits for: that a step of one `Side` becomes possible, or one of these changes. */
export const enum Change {
  /** The channel is disconnected, or one of its handles is closed. `Side` uses the values 0 and 1. */
  Handles = 2,
}

export type Topic = Side | Change;

export interface Watcher {
  /**
   * Called when what the watcher waits for may have happened. It must only schedule a retry, and not use the channel
   * yet.
   */
  notify(): void;
}

/** A channel, and the slot of one handle in it. */
export interface HandleSlot {
  readonly channel: Channel;
  readonly slot: number;
}

/** A channel that can be sent on. */
export interface Sink extends Channel {
  /** Takes a message from `pack`. */
  send(message: unknown): SendStep;
}

/** A channel that can be received from. */
export interface Source extends Channel {
  /** Returns a message or a `Miss`. If a message cannot be decoded it throws, and that message is gone. */
  recv(): unknown;
}

/** A channel on which a send and a receive of one thread can be paired directly. */
export interface Rendezvous extends Sink, Source {
  /** Whether two operations of this thread may be paired now, or other threads come first. */
  mayHandOver(): boolean;
  /** Passes a packed message within this thread, and returns its value or `BUSY`. */
  handOver(message: unknown): unknown;
}

/** The fast paths for messages that are numbers. When one does nothing, the caller must use `send` or `recv`. */
export interface NumberPath {
  /** Returns false if it did nothing. */
  sendNumber(value: number): boolean;
  /** Returns NaN if it did nothing. */
  recvNumber(): number;
  /** Sends some of `values`, starting at `from`. Returns how many. */
  sendRun(values: ArrayLike<unknown>, from: number): number;
  /** Receives up to `most` numbers into `values`. Returns how many. */
  recvRun(values: unknown[], most: number): number;
}

/**
 * The fast paths for other messages that fit in a record. They cover only the common case, in few functions, so that
 * the engine has little to compile and no reason to compile it again. When one does nothing, use `send` or `recv`.
 */
export interface InlinePath {
  /** Takes a message from `pack`. Returns false if it did nothing. */
  sendInline(message: unknown): boolean;
  /** Returns `BUSY` if it did nothing. */
  recvInline(): unknown;
}

/** How a channel's watchers learn of changes that are not made through the same object. See waking.ts. */
export interface Waking {
  /**
   * Asks for the watcher to be notified when what `topic` waits for next happens. The caller must retry its step
   * afterwards. Returns the milliseconds after which to retry even without a notification.
   */
  watch(topic: Topic): number;
  /** Called when the first waiter for `topic` has succeeded or given up. `isLast` is true if no other is left. */
  waiterLeft(topic: Topic, isLast: boolean): void;
}

/** The text that follows `The channel` in an error message: a space and the quoted name, or "" if it has none. */
export const nameOf = ({ name }: Channel): string => (name === "" ? "" : ` ${JSON.stringify(name)}`);

/**
 * Each channel copies this array rather than use a literal. V8 may allocate a literal in the old generation, where even
 * a dead array would keep its watchers, and so their short-lived channel, alive until a full collection.
 */
const NO_WATCHERS: readonly (Watcher | undefined)[] = [undefined, undefined, undefined];

export abstract class Channel {
  readonly capacity: number;
  readonly flavor: Flavor;
  readonly traits: Traits;
  readonly name: string;
  /** Indexed by `Topic`. */
  readonly watchers = NO_WATCHERS.slice();
  /** Undefined if the steps themselves notify the watchers of every change. */
  abstract readonly waking: Waking | undefined;

  constructor(capacity: number, flavor: Flavor, name: string) {
    this.capacity = capacity;
    this.flavor = flavor;
    this.traits = TRAITS[flavor];
    this.name = name;
  }

  abstract get isLocal(): boolean;
  abstract get length(): number;
  abstract get isDisconnected(): boolean;

  get isFull(): boolean {
    return this.length >= this.capacity;
  }

  /** The object for the whole channel. It differs from this one only for a broadcast's subscriber. */
  get whole(): Channel {
    return this;
  }

  // Moving messages.

  /**
   * Converts a value to the form that `send` takes, which may run its getters. The result is valid only until the next
   * call, unless it is passed to `keep`.
   */
  pack(value: unknown): unknown {
    return value;
  }

  /** Returns a packed message that stays valid while other values are packed. */
  keep(message: unknown): unknown {
    return message;
  }

  get numberPath(): NumberPath | undefined {
    return undefined;
  }

  get inlinePath(): InlinePath | undefined {
    return undefined;
  }

  // Waiting.

  /** Whether a step of `side` is worth an attempt. */
  looksReady(side: Side): boolean {
    return this.isDisconnected || (side === Side.Send ? !this.isFull || this.traits.overwrites : this.length > 0);
  }

  /** A number that changes whenever another thread does something that could unblock `side`. */
  version(_side: Side): number {
    return 0;
  }

  /** Whether this thread has every handle of `side`, and no other thread can get one. */
  isHeldOnlyHere(_side: Side): boolean {
    return false;
  }

  /**
   * Spins for a moment if another thread may be about to unblock `side`. Returns true if `side` is worth another
   * attempt.
   */
  spin(_side: Side): boolean {
    return false;
  }

  /** Notifies the watchers of every topic. */
  notifyAll(): void {
    for (let topic = 0; topic < NO_WATCHERS.length; topic++) this.watchers[topic]?.notify();
  }

  // Handles.

  abstract handleCount(side: Side): number;
  abstract waiterCount(side: Side): number;
  /** Counts one more or one fewer operation as waiting on the handle in `slot`. */
  abstract countWaiter(slot: number, side: Side, change: 1 | -1): void;

  /** Adds a handle, which the caller must `attach`. It may wait for another thread. */
  abstract addHandle(side: Side): HandleSlot;
  /**
   * Removes a handle. `mayWait` lets it wait briefly for another thread, so that the counts are exact when it returns.
   */
  abstract removeHandle(slot: number, side: Side, cause: Cause | undefined, mayWait: boolean): void;

  /** Counts one more or one fewer handle of `side` as having an object on this thread. */
  attach(_side: Side, _change: 1 | -1): void {}

  abstract disconnect(cause: Cause | undefined): void;
  /** The cause of the disconnection that `side` is to be told, if there is one. */
  abstract causeFor(side: Side): Cause | undefined;
}
