/**
 * One thread's view of a channel: steps that never wait, and the lines in which this thread's operations do.
 * Waiting, ordering, cancelling and selecting are written once against this class; subclasses supply the storage.
 */
import type { Cause } from "../shared/cause.js";
import { type Side, Topic, opposite, topicOf } from "../shared/header.js";
import type { Endpoint } from "./endpoint.js";
import { Line, drain } from "./line.js";

/** A step could not happen now. */
export const BLOCKED = Symbol("blocked");
/** A step can never happen. */
export const DISCONNECTED = Symbol("disconnected");
export const SENT = Symbol("sent");

export type SendStep = typeof SENT | typeof BLOCKED | typeof DISCONNECTED;

/** How much rides on one attempt. */
export const enum Urge {
  /** The operation can wait for another. */
  Wait,
  /** So can a select, but it has to know which of its arms are ready. */
  Select,
  /** Time is up: the last attempt before a timeout. */
  Expire,
  /** The only attempt. */
  Try,
}

/** A value as a channel holds it between the call and the send. Only the channel that packed it looks inside. */
export type Payload = unknown;

export interface Express {
  sendNumber(value: number): boolean;
  recvNumber(): number;
}

/** Whether a receiving step gave a message. Testing the type first spares the engine a general comparison. */
export const isMessage = (step: unknown): boolean =>
  typeof step !== "symbol" || (step !== BLOCKED && step !== DISCONNECTED);

export abstract class Channel {
  readonly capacity: number;
  /** A oneshot, whose receiver closes itself after use. */
  readonly once: boolean;
  /** By `Topic`. */
  readonly lines: readonly [Line, Line, Line];

  constructor(capacity: number, once: boolean) {
    this.capacity = capacity;
    this.once = once;
    this.lines = [new Line(this, Topic.Room), new Line(this, Topic.Message), new Line(this, Topic.Change)];
  }

  /** Its short cut for numbers, if it has one. */
  get express(): Express | undefined {
    return undefined;
  }

  /** After a step of `side`, serves the operations of this thread that were waiting for it. */
  stepped(side: Side): void {
    const line = this.lines[topicOf(opposite(side))];
    if (line.first === undefined) return;
    line.schedule();
    drain();
  }

  /** After a disconnection or the loss of a handle, lets every waiting operation of this thread look again. */
  changed(): void {
    for (const line of this.lines) line.schedule();
    drain();
  }

  abstract get isLocal(): boolean;
  abstract get length(): number;
  abstract get isDisconnected(): boolean;
  abstract handleCount(side: Side): number;
  abstract waiterCount(side: Side): number;

  /** Copies the value, and may run its getters. The result is good until this thread next packs, unless kept. */
  abstract pack(value: unknown, sender: Endpoint): Payload;
  /** Makes a payload last. */
  abstract keep(payload: Payload): Payload;
  abstract send(payload: Payload, urge: Urge): SendStep;
  /** Gives a message, `BLOCKED` or `DISCONNECTED`. */
  abstract recv(urge: Urge): unknown;
  /** The message that a payload becomes when it passes within this thread, on a rendezvous. */
  abstract handOver(payload: Payload): unknown;
  /** Whether a step of `side` is worth an attempt. */
  abstract looksReady(side: Side): boolean;

  /** Sends some of `values`, starting at `from`, if the storage has a quicker way than one by one. Returns how many. */
  sendRun(_values: ArrayLike<unknown>, _from: number): number {
    return 0;
  }

  /** Likewise, receives up to `most` into `values`. */
  recvRun(_values: unknown[], _most: number): number {
    return 0;
  }

  /** Busy-waits for a moment if another thread may be about to unblock `side`. True if it may have. */
  spin(_side: Side): boolean {
    return false;
  }

  /** Asks for `line` to be scheduled when another thread next does what it waits for. */
  watch(_line: Line): void {}

  /** The first waiter of `line` has left it. */
  advanced(_line: Line): void {}

  /** One more or one fewer operation waits on the handle in `slot`. */
  abstract countWaiter(slot: number, side: Side, change: 1 | -1): void;

  /** Adds a handle, which the caller must `attach`. Returns its slot. */
  abstract addHandle(side: Side): number;
  abstract removeHandle(slot: number, side: Side, cause: Cause | undefined): void;

  /** An endpoint of this thread has come, or gone. */
  attach(_endpoint: Endpoint): void {}
  detach(_endpoint: Endpoint): void {}

  abstract disconnect(cause: Cause | undefined): void;
  /** Why `side` was cut off, if it was. */
  abstract causeFor(side: Side): Cause | undefined;
}
