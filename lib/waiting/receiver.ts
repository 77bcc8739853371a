/** The sources of messages: one receiver's endpoint, or a merge of several. */
import { BLOCKED, BUSY, type Source, isMessage } from "../channels/channel.js";
import { guarded, overflow } from "../channels/overflow.js";
import { skipsSpin } from "../platform/spin.js";
import { Side } from "../protocols/header.js";
import type { Arm } from "./arm.js";
import { Endpoint, State } from "./endpoint.js";
import { Operation } from "./operation.js";
import { drain } from "./schedule.js";
import { TransferArm } from "./transfer.js";

/** What `recv` and the receive loops need of a source. */
export interface Receivable {
  /** Whether the source was closed, as opposed to moved. Only closing ends a loop without an error. */
  readonly isClosed: boolean;
  /** Throws unless the source may be used. */
  open(): unknown;
  /**
   * The fast path, which makes no operation. Returns a message or a `Miss`. After `BUSY`, only an operation can tell
   * whether a message is ready.
   */
  take(maySpin: boolean): unknown;
  /** Makes the operation for a receive whose `take` has just returned `miss`. */
  operation(miss: unknown): Operation;
}

export interface RecvSource extends Receivable {
  /**
   * Appends ready messages to `values`, up to a length of `most`. It never throws, because the caller would lose
   * `values`.
   */
  takeMore(values: unknown[], most: number): void;
  /** Makes the arm of one receive. */
  arm(): ReceivingArm;
}

export interface ReceivingArm extends Arm {
  /** Keeps the error of the arm's last attempt for the next receive to throw. */
  failNext(error: unknown): void;
}

export class RecvEndpoint extends Endpoint implements RecvSource {
  /** The error of a message that could not be decoded in the middle of a batch. The next receive throws it. */
  failure: { readonly error: unknown } | undefined = undefined;

  take(maySpin: boolean): unknown {
    const { numberPath, inlinePath } = this;
    if (inlinePath !== undefined && this.state === State.Open && !this.failure) {
      const number = numberPath === undefined ? NaN : numberPath.recvNumber();
      if (number === number) return number;
      const step = this.waitQueue.first === undefined && !overflow.isPending ? inlinePath.recvInline() : BUSY;
      if (typeof step !== "symbol") return step;
    }
    return this.takeAny(maySpin);
  }

  takeMore(values: unknown[], most: number): void {
    const { channel, numberPath, waitQueue } = this;
    try {
      while (
        values.length < most &&
        !waitQueue.first &&
        !channel.traits.isRendezvous &&
        !this.isGone &&
        !this.failure
      ) {
        if (numberPath && numberPath.recvRun(values, most - values.length) > 0) {
          drain();
          continue;
        }
        const step = this.takeDirectly();
        if (!isMessage(step)) return;
        values.push(step);
      }
    } catch (error) {
      this.failure = { error };
    }
  }

  operation(miss: unknown): Operation {
    return new Operation([new RecvArm(this)], miss);
  }

  arm(): RecvArm {
    this.open();
    return new RecvArm(this);
  }

  looksReady(): boolean {
    return this.failure !== undefined || this.channel.looksReady(Side.Recv);
  }

  /** Makes one attempt on the channel, whoever waits for it. Returns a message or a `Miss`. */
  receive(): unknown {
    const number = this.numberPath !== undefined && !this.failure ? this.numberPath.recvNumber() : NaN;
    return number === number ? number : recvStep(this);
  }

  override moveTo(state: State, kind?: number): this {
    const successor = super.moveTo(state, kind);
    successor.failure = this.failure;
    return successor;
  }

  closeIfOneshot(): void {
    if (this.channel.traits.closesAfterUse) this.close(undefined, State.Used);
  }

  private takeAny(maySpin: boolean): unknown {
    const channel = this.open();
    if (this.waitQueue.first !== undefined) return BUSY;
    if (channel.traits.isRendezvous) {
      // If a sender's offer comes within a moment, this thread need not post one of its own.
      if (maySpin) channel.spin(Side.Recv);
      return BUSY;
    }
    const step = this.takeDirectly();
    if (step !== BLOCKED || !maySpin || this.isLocal || skipsSpin()) return step;
    return channel.spin(Side.Recv) ? this.takeDirectly() : step;
  }

  /** Receives with no operation. The channel must have a queue, and no earlier receive may be waiting. */
  private takeDirectly(): unknown {
    const step = this.isLocal ? recvStep(this) : guarded(recvStep, this);
    if (!isMessage(step)) return step;
    drain();
    this.closeIfOneshot();
    return step;
  }
}

function recvStep(endpoint: RecvEndpoint): unknown {
  const { failure } = endpoint;
  if (!failure) return (endpoint.channel as Source).recv();
  endpoint.failure = undefined;
  throw failure.error;
}

export class RecvArm extends TransferArm implements ReceivingArm {
  declare readonly endpoint: RecvEndpoint;

  protected step(): unknown {
    return recvStep(this.endpoint);
  }

  override looksReady(): boolean {
    return this.hasPeer || this.endpoint.looksReady();
  }

  failNext(error: unknown): void {
    this.endpoint.failure = { error };
  }

  override won(): void {
    if (this.ok) this.endpoint.closeIfOneshot();
  }

  /** A oneshot closes here and not in `won`, so that the handle's other pending receives see the disconnection too. */
  override reportedDisconnection(): void {
    this.endpoint.closeIfOneshot();
  }
}
