/** The life of one handle: open, in use, on its way to another thread, gone. A public handle wraps one endpoint. */
import { ChannelError, DisconnectedError } from "../errors.js";
import { type Cause, causeValue } from "../shared/cause.js";
import { Side, Topic, topicOf } from "../shared/header.js";
import type { Arm } from "./arm.js";
import type { Channel, Express } from "./channel.js";
import { holdThread } from "./keep-alive.js";
import { drain } from "./line.js";
import { abandonWith, forget } from "./safety-net.js";
import type { SharedChannel } from "./shared-channel.js";

export const enum State {
  Open,
  /** Inside a send that is still waiting. */
  Reserved,
  Closed,
  /** A oneshot end that has done its one job. */
  Used,
  Converted,
  Transferred,
  Sent,
  Given,
}

const WHY_UNUSABLE: Record<State, string> = {
  [State.Open]: "",
  [State.Reserved]:
    "is being moved by a send that is still waiting. Let that send finish or fail first, or send a clone()",
  [State.Closed]:
    "was closed, by close() or by the return of the spawned function that got it. Keep a clone() to go on",
  [State.Used]: "closed itself after use, as a oneshot does. Make another with oneshot()",
  [State.Converted]:
    "was moved by intoBlocking() or intoAsync(). Use the handle that the call returned, or clone() first",
  [State.Transferred]: "was moved by transfer() or spawn(). Use it where it was adopted, or clone() first",
  [State.Sent]: "was moved inside a message. Use it where it was received, or send a clone()",
  [State.Given]: "was moved into a stream or a merge. Use that, or clone() first",
};

export class Endpoint {
  readonly channel: Channel;
  readonly express: Express | undefined;
  readonly side: Side;
  readonly slot: number;
  /** Which public class wraps it. */
  readonly kind: number;
  state = State.Open;
  /** Its slot is in a parcel, and may be another thread's at any moment. */
  isLent = false;
  /** It no longer holds its slot. */
  isGone = false;
  /** With the garbage collector. */
  isRegistered = false;
  /** What it became by `intoBlocking` or `intoAsync`. */
  converted: Endpoint | undefined = undefined;

  /** Operations under way. The slot is let go only when there are none. */
  private uses = 0;
  private reservations = 0;
  /** How it ends, once it is out of use; set by `close`, or by garbage collection. */
  private ending: { readonly cause: Cause | undefined } | undefined = undefined;
  private isShared = false;
  /** Async operations that wait, and whether they keep the thread alive. */
  private awaited = 0;
  isRefed = true;

  constructor(channel: Channel, side: Side, slot: number, kind: number) {
    this.channel = channel;
    this.express = channel.express;
    this.side = side;
    this.slot = slot;
    this.kind = kind;
    channel.attach(this);
  }

  /** Lets go when `owner` is garbage collected. */
  belongTo(owner: object): void {
    abandonWith(this, owner);
  }

  get isIdle(): boolean {
    return this.uses === 0 && !this.isLent;
  }

  /** Closed, as opposed to moved: what ends a loop quietly. */
  get isClosed(): boolean {
    return this.state === State.Closed || this.state === State.Used;
  }

  /** Gives the channel, if the handle may be used. */
  open(): Channel {
    if (this.state !== State.Open) throw this.unusable();
    return this.channel;
  }

  unusable(): ChannelError {
    return new ChannelError("ERR_CHANNEL_HANDLE_CLOSED", `This handle ${WHY_UNUSABLE[this.state]}.`);
  }

  /** The error for a handle that still holds its slot. */
  disconnection(): DisconnectedError {
    return this.disconnectedError(this.channel.causeFor(this.side));
  }

  disconnectedError(cause: Cause | undefined): DisconnectedError {
    const gone = this.side === Side.Send ? "nothing more can be sent" : "no message is left";
    if (!cause) return new DisconnectedError(`The channel is disconnected, and ${gone}. Stop using it.`);
    return new DisconnectedError(`The channel was cut off, and ${gone}. See \`cause\` for why.`, {
      cause: causeValue(cause),
    });
  }

  // Operations.

  use(): void {
    this.uses++;
  }

  unuse(): void {
    if (--this.uses === 0) this.endIfDue();
  }

  await(change: 1 | -1): void {
    this.awaited += change;
    if (this.isRefed && !this.channel.isLocal) holdThread(change);
  }

  setRefed(refed: boolean): void {
    if (refed !== this.isRefed && !this.channel.isLocal) holdThread(refed ? this.awaited : -this.awaited);
    this.isRefed = refed;
  }

  // Ending.

  /** Pending sends go on; everything else that waits on this handle fails. */
  close(cause?: Cause, state = State.Closed): void {
    if (this.state !== State.Open && this.state !== State.Reserved) return;
    this.state = state;
    this.ending = { cause };
    this.interrupt();
    this.endIfDue();
    drain();
  }

  /** Its owner was garbage collected. */
  collected(): void {
    if (!this.isShared) this.abandon();
  }

  /** Lets go once whatever is pending on it has ended. */
  private abandon(): void {
    this.ending ??= { cause: undefined };
    this.endIfDue();
  }

  /** The thread is ending, and its reaper takes care of the slot. */
  shut(): void {
    if (this.state === State.Open || this.state === State.Reserved) this.state = State.Closed;
    this.isGone = true;
    for (const line of this.channel.lines) while (line.first) line.first.drop();
  }

  private interrupt(): void {
    const { lines } = this.channel;
    const waiting = lines[Topic.Change].first ? lines[Topic.Change].waiters() : [];
    const receives = this.side === Side.Recv && this.uses > 0 ? lines[topicOf(this.side)].waiters() : [];
    // Last first, or a receive that leaves the front would let the next one take a message.
    for (const arm of waiting.concat(receives).reverse() as Arm[]) {
      if (arm.endpoint === this) arm.interrupt(this.unusable());
    }
  }

  private endIfDue(): void {
    if (!this.ending || this.isGone || this.uses > 0 || this.reservations > 0) return;
    this.interrupt();
    this.vanish();
    this.channel.removeHandle(this.slot, this.side, this.ending.cause);
    this.channel.changed();
  }

  private vanish(): void {
    this.isGone = true;
    forget(this);
    this.channel.detach(this);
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

  /** Gives the channel, if it is one that crosses threads. */
  shared(): SharedChannel {
    if (!this.open().isLocal) return this.channel as SharedChannel;
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "A local channel cannot block or leave its thread. Make the channel without { local: true }.",
    );
  }

  /** Gives the channel, if the handle can go to another thread now. */
  checkMovable(): SharedChannel {
    const channel = this.shared();
    this.checkUnused();
    return channel;
  }

  /** Passes the slot to the endpoint that `succeed` makes, within this thread. */
  moveTo<T extends Endpoint>(state: State, succeed: (channel: Channel, slot: number) => T): T {
    this.checkUnused();
    const successor = succeed(this.channel, this.slot);
    successor.isRefed = this.isRefed;
    successor.isShared = this.isShared;
    if (state === State.Converted) this.converted = successor;
    this.state = state;
    this.vanish();
    return successor;
  }

  /** A share token may be adopted at any time, so the handle must not close just because nobody refers to it. */
  share(): void {
    this.shared().share(this.side);
    this.isShared = true;
  }

  reserve(): void {
    this.reservations++;
    if (this.state === State.Open) this.state = State.Reserved;
  }

  unreserve(): void {
    if (--this.reservations > 0) return;
    if (this.state === State.Reserved) this.state = State.Open;
    this.endIfDue();
  }

  lend(): void {
    this.isLent = true;
    (this.channel as SharedChannel).countOwn(this.side, -1);
  }

  regain(): void {
    this.isLent = false;
    (this.channel as SharedChannel).countOwn(this.side, 1);
  }

  /** It has gone to another holder: its own slot if that was `lent`, else a clone's. */
  departed(lent: boolean, state = State.Sent): void {
    this.state = state;
    if (lent) this.vanish();
    else this.abandon();
  }
}
