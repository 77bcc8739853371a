/**
 * An *endpoint* is a handle's state on this thread. Each public handle wraps one.
 *
 * | From           | On                           | To                                  |
 * | -------------- | ---------------------------- | ----------------------------------- |
 * | Open           | going into a send            | Reserved                            |
 * | Reserved       | that send fails              | Open                                |
 * | Reserved       | that send succeeds           | Sent or Transferred                 |
 * | Open, Reserved | `close`, garbage collection  | Closed; for a used oneshot, Used    |
 * | Open, unused   | a move within the thread     | Converted or Given                  |
 *
 * Every state after Reserved is final. Each operation on the handle counts as a *use* until it has its result. The slot
 * is released when the state is final and no use is left, so no code touches a channel that may have been freed.
 */
import { type Channel, type InlinePath, type NumberPath, nameOf } from "../channels/channel.js";
import type { Directory } from "../channels/directory.js";
import type { Attachment } from "../channels/message.js";
import { overflow } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { ChannelError, DisconnectedError } from "../errors.js";
import type { HandleRef } from "../protocols/attachments.js";
import { type Cause, causeValue, recordLoss } from "../protocols/cause.js";
import { storableCause } from "../protocols/handle-table.js";
import { Side } from "../protocols/header.js";
import { type Collectable, Tracking, collectWith, forget, reviewSoon } from "./collector.js";
import { holdThread } from "./keep-alive.js";
import { WaitQueue } from "./wait-queue.js";
import { countAsyncWait, drain } from "./schedule.js";

export const enum State {
  Open,
  Reserved,
  Closed,
  Used,
  Converted,
  Given,
  Transferred,
  Sent,
}

/** The end of the error message for a handle that cannot be used, indexed by `State`. */
const WHY_UNUSABLE = [
  "",
  "is being moved by a send that is still waiting. Let that send finish or fail first, or send a clone()",
  "was closed, by close() or by the return of the spawned function that got it. Keep a clone() to go on",
  "closed itself after use, as a oneshot does. Make another with oneshot()",
  "was moved by intoBlocking() or intoAsync(). Use the handle that the call returned, or clone() first",
  "was moved into a stream or a merge, which now owns it. Use that, and end or close it there: close() on this " +
    "handle does nothing. To keep a handle, pass a clone()",
  "was moved by transfer() or spawn(). Use it where it was adopted, or clone() first",
  "was moved inside a message. Use it where it was received, or send a clone()",
];

const NO_SLOT = -1;

/** An arm, as the handle that it waits on sees it. */
export interface EndpointWaiter {
  /** The arm's neighbours in the list of arms that wait on the same handle. */
  older: EndpointWaiter | undefined;
  newer: EndpointWaiter | undefined;
  /** Called when the handle is closed. */
  interrupt(): void;
  /** Called when the thread is ending. The waiter must never touch the channel again. */
  drop(): void;
  /** Finishes whatever a stack overflow interrupted. */
  recoverFromOverflow(): void;
}

/** The endpoints of shared channels that still hold a slot, or have lent it to a payload. */
export const endpoints: Endpoint[] = [];

export class Endpoint implements Attachment, Collectable {
  readonly channel: Channel;
  readonly numberPath: NumberPath | undefined;
  readonly inlinePath: InlinePath | undefined;
  readonly isLocal: boolean;
  readonly side: Side;
  readonly waitQueue: WaitQueue;
  /** Which public class wraps the endpoint. See handles/kind.ts. */
  readonly kind: number;
  state = State.Open;
  /** `NO_SLOT` once the slot is released, and while a payload has it. */
  slot: number;
  /** The endpoint that replaced this one in `intoBlocking` or `intoAsync`. */
  converted: Endpoint | undefined = undefined;
  youngIndex: number = Tracking.None;
  age = 0;
  isRefed = true;
  /** Makes the cause to give the other side if the program never closes the handle. By default there is none. */
  causeIfDropped: (() => Cause) | undefined = undefined;

  private uses = 0;
  /** The newest of the arms that wait on this handle. */
  private lastWaiter: EndpointWaiter | undefined = undefined;
  /** The cause to give the other side when the slot is released. */
  private cause: Cause | undefined = undefined;
  private isShared = false;
  /** How many async operations on this handle wait for other threads. They keep the thread alive if `isRefed`. */
  private awaited = 0;
  /** The endpoint's index in `endpoints`. */
  private index = -1;

  /**
   * Takes over from `predecessor`, if there is one. That part calls no function, so a stack overflow leaves the slot
   * with exactly one of the two endpoints.
   */
  constructor(channel: Channel, side: Side, slot: number, kind: number, predecessor?: Endpoint) {
    this.channel = channel;
    this.numberPath = channel.numberPath;
    this.inlinePath = channel.inlinePath;
    this.isLocal = channel.isLocal;
    this.side = side;
    this.waitQueue = WaitQueue.of(channel, side);
    this.slot = slot;
    this.kind = kind;
    if (predecessor) {
      this.isRefed = predecessor.isRefed;
      this.isShared = predecessor.isShared;
      this.index = predecessor.index;
      if (this.index >= 0) endpoints[this.index] = this;
      predecessor.index = -1;
      predecessor.slot = NO_SLOT;
    } else if (!this.isLocal) {
      channel.attach(side, 1);
      this.index = endpoints.push(this) - 1;
    }
  }

  /** Makes the endpoint close when `owner` is garbage collected. */
  belongTo(owner: object): void {
    collectWith(this, owner);
  }

  get isGone(): boolean {
    return this.slot === NO_SLOT;
  }

  get isIdle(): boolean {
    return this.uses === 0;
  }

  /** Whether the handle was closed, as opposed to moved. Only closing ends a loop without an error. */
  get isClosed(): boolean {
    return this.state === State.Closed || this.state === State.Used;
  }

  /** Returns the channel, or throws if the handle may not be used. */
  open(): Channel {
    if (overflow.isPending) overflow.recoverFromOverflow();
    if (this.state !== State.Open) throw this.unusable();
    return this.channel;
  }

  unusable(): ChannelError {
    const name = nameOf(this.channel);
    return new ChannelError(
      "ERR_CHANNEL_HANDLE_CLOSED",
      `This handle${name && ` of${name}`} ${WHY_UNUSABLE[this.state]}.`,
    );
  }

  /** The error for a disconnected channel. The handle must still hold its slot. */
  disconnection(): DisconnectedError {
    return this.disconnectedError(this.channel.causeFor(this.side));
  }

  disconnectedError(cause: Cause | undefined): DisconnectedError {
    const channel = `The channel${nameOf(this.channel)}`;
    const gone = this.side === Side.Send ? "nothing more can be sent" : "no message is left";
    if (!cause) return new DisconnectedError(`${channel} is disconnected, and ${gone}. Stop using it.`);
    return new DisconnectedError(`${channel} was cut off, and ${gone}. See \`cause\` for why.`, {
      cause: causeValue(cause),
    });
  }

  // Uses and waiters.

  use(): void {
    this.uses++;
  }

  release(): void {
    this.uses--;
    this.releaseIfUnused();
  }

  addWaiter(waiter: EndpointWaiter): void {
    const { lastWaiter } = this;
    if (lastWaiter) lastWaiter.newer = waiter;
    waiter.older = lastWaiter;
    this.lastWaiter = waiter;
  }

  removeWaiter(waiter: EndpointWaiter): void {
    const { older, newer } = waiter;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else if (this.lastWaiter === waiter) this.lastWaiter = older;
    waiter.older = undefined;
    waiter.newer = undefined;
  }

  /** The arms that wait on this handle, newest first. */
  waiters(): EndpointWaiter[] {
    const waiters: EndpointWaiter[] = [];
    for (let waiter = this.lastWaiter; waiter; waiter = waiter.older) waiters.push(waiter);
    return waiters;
  }

  /** Counts an async operation that waits for another thread. */
  await(change: 1 | -1): void {
    this.awaited += change;
    countAsyncWait(change);
    if (this.isRefed) holdThread(change);
  }

  setRefed(isRefed: boolean): void {
    if (isRefed !== this.isRefed) holdThread(isRefed ? this.awaited : -this.awaited);
    this.isRefed = isRefed;
  }

  // Closing.

  /**
   * Closes the handle. Its pending sends continue, and its other pending operations fail. `mayWait` allows a brief
   * sleep, so only a synchronous call may set it.
   */
  close(cause?: Cause, state = State.Closed, mayWait = false): void {
    if (this.state <= State.Reserved) {
      this.state = state;
      this.cause = cause;
    }
    this.interruptWaiters();
    this.releaseIfUnused(mayWait);
    drain();
  }

  /**
   * Called when the owner has been garbage collected. Pending operations continue. A handle that has been shared stays
   * open, because its share token may still be adopted.
   */
  collected(): void {
    if (this.isShared || this.state > State.Reserved) return;
    this.cause = this.causeIfDropped?.();
    this.state = State.Closed;
    this.releaseIfUnused();
    drain();
  }

  /** Closes the handle because the thread is ending. The thread's reaper releases the slot, and reports a death. */
  shut(hasDied: boolean): void {
    const cause = this.state === State.Open && !hasDied ? this.causeIfDropped?.() : this.cause;
    if (cause && !this.isGone) {
      const { member, unit } = this.channel as SharedChannel;
      recordLoss(member, unit, this.side, storableCause(cause));
    }
    if (this.state <= State.Reserved) this.state = State.Closed;
    for (const waiter of this.waiters()) waiter.drop();
    this.slot = NO_SLOT;
    this.unlist();
  }

  /** Releases the slot if the state is final and no use is left. Safe to repeat. */
  releaseIfUnused(mayWait = false): void {
    const { channel, side, slot } = this;
    if (this.uses > 0 || slot === NO_SLOT) return;
    if (this.state === State.Reserved) this.state = State.Open;
    if (this.state === State.Open) return this.youngIndex >= 0 ? reviewSoon() : undefined;
    // Waiters that do not count as a use are interrupted only now.
    this.interruptWaiters();
    channel.attach(side, -1);
    this.slot = NO_SLOT;
    this.unlist();
    channel.removeHandle(slot, side, this.cause, mayWait);
  }

  /**
   * Interrupts the newest waiter first. If the oldest left the front of its queue first, the next receive could take a
   * message.
   */
  private interruptWaiters(): void {
    if (this.lastWaiter) for (const waiter of this.waiters()) waiter.interrupt();
  }

  private unlist(): void {
    const { index } = this;
    if (index >= 0) {
      const last = endpoints.pop() as Endpoint;
      last.index = index;
      if (last !== this) endpoints[index] = last;
      this.index = -1;
    }
    forget(this);
  }

  // Moving.

  checkUnused(): void {
    this.open();
    if (this.uses === 0) return;
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "A handle with pending operations cannot be moved. Let them finish or cancel them first, or move a clone().",
    );
  }

  /**
   * Returns the channel, prepared for use by other threads, or throws if it is local. Every move to another thread
   * calls this.
   */
  shared(): SharedChannel {
    const channel = this.open() as SharedChannel;
    if (channel.isLocal) {
      throw new ChannelError(
        "ERR_CHANNEL_UNSUPPORTED",
        `The local channel${nameOf(channel)} cannot block or leave its thread. Make it without { local: true }.`,
      );
    }
    channel.expose();
    drain();
    return channel;
  }

  /**
   * Passes the slot to a new endpoint of `kind` on this thread. Run this and the new endpoint's `belongTo` in one
   * `guarded` call.
   */
  moveTo(state: State, kind = this.kind): this {
    this.checkUnused();
    const Class = this.constructor as new (...args: ConstructorParameters<typeof Endpoint>) => this;
    const successor = new Class(this.channel, this.side, this.slot, kind, this);
    this.state = state;
    if (state === State.Converted) this.converted = successor;
    forget(this);
    return successor;
  }

  share(): void {
    this.shared().share(this.side);
    this.isShared = true;
    drain();
  }

  checkAttachable(directory: Directory): void {
    const channel = this.shared();
    this.checkUnused();
    if (channel.directory === directory) return;
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "The handle and this channel are in different shared memories, because a thread made a channel before it met " +
        "its parent's. Post handle.transfer() instead, or make a channel before starting workers.",
    );
  }

  reserve(): void {
    this.uses++;
    if (this.state === State.Open) this.state = State.Reserved;
  }

  /**
   * Lends the slot to a payload that is to be sent on the channel `carrier`. If that send or another operation still
   * needs the slot, it lends the slot of a new clone instead. Returns undefined if another thread holds the slots lock.
   */
  lend(carrier: Channel | undefined, isReserved: boolean): HandleRef | undefined {
    const channel = this.channel as SharedChannel;
    const { side, kind } = this;
    const isNeeded = channel === carrier || this.uses > Number(isReserved);
    const slot = isNeeded ? channel.addDepartingHandle(side) : this.slot;
    if (slot === 0) return undefined;
    // A stack overflow must find the handle either untouched or lent, so nothing is called once it has changed.
    const lent = { channel: channel.unit, slot, kind };
    if (!isNeeded) channel.countOwn(side, -1);
    this.reserve();
    if (!isNeeded) this.slot = NO_SLOT;
    return lent;
  }

  delivered(state = State.Sent): void {
    this.state = state;
    if (this.slot === NO_SLOT) {
      (this.channel as SharedChannel).keepListed(-1);
      this.unlist();
    }
    this.release();
  }

  recalled({ slot }: HandleRef): void {
    const channel = this.channel as SharedChannel;
    if (this.slot === NO_SLOT) {
      this.slot = slot;
      channel.countOwn(this.side, 1);
    } else {
      channel.removeHandle(slot, this.side, undefined, false);
    }
    this.release();
  }
}
