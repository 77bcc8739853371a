/** What messages are received from: one handle, or several. */
import { BLOCKED, BUSY, isMessage } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { Flavor, Side } from "../protocols/header.js";
import { Endpoint, State } from "./endpoint.js";
import { drain } from "./schedule.js";
import { TransferArm } from "./transfer.js";

export interface RecvSource {
  /** Closed, as opposed to moved: what ends a loop quietly. */
  readonly isClosed: boolean;
  /** Throws unless it may be used. */
  open(): unknown;
  /** The fast path. Gives a message or a `Miss`: `BUSY` where it takes an operation to tell. */
  take(maySpin: boolean): unknown;
  /** Adds what is ready to `values`, until that has `most`. It never throws, as that would lose them. */
  takeMore(values: unknown[], most: number): void;
  /** The arms of one receive. */
  arms(): RecvArm[];
}

export class RecvEndpoint extends Endpoint implements RecvSource {
  /** Why a message was lost in the middle of a batch. The batch was delivered, so the next receive reports it. */
  private failure: { readonly error: unknown } | undefined = undefined;

  take(maySpin: boolean): unknown {
    const { numberPath } = this;
    const number =
      numberPath !== undefined && this.state === State.Open && !this.failure ? numberPath.recvNumber() : NaN;
    return number === number ? number : this.takeAny(maySpin);
  }

  takeMore(values: unknown[], most: number): void {
    const { channel } = this;
    try {
      while (values.length < most && this.isDirect && !this.failure) {
        if (channel.flavor === Flavor.Queue && channel.recvRun(values, most - values.length) > 0) {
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

  arms(): RecvArm[] {
    this.open();
    return [new RecvArm(this)];
  }

  /** The channel's own step, whoever waits. */
  step(): unknown {
    const { failure } = this;
    if (!failure) return this.channel.recv();
    this.failure = undefined;
    throw failure.error;
  }

  closeIfOneshot(): void {
    if (this.channel.flavor === Flavor.Oneshot) this.close(undefined, State.Used);
  }

  /** Whether a step needs no operation: there is a queue, and no earlier receive of this thread is waiting. */
  private get isDirect(): boolean {
    return this.waitQueue.first === undefined && this.channel.capacity !== 0 && !this.isGone;
  }

  private takeDirectly(): unknown {
    const step = this.channel.isLocal ? this.step() : guarded(stepOf, this);
    if (!isMessage(step)) return step;
    drain();
    this.closeIfOneshot();
    return step;
  }

  private takeAny(maySpin: boolean): unknown {
    const channel = this.open();
    if (!this.isDirect) {
      // On a rendezvous, an offer that comes within a moment spares this thread making its own.
      if (maySpin && this.waitQueue.first === undefined) channel.spin(Side.Recv);
      return BUSY;
    }
    const step = this.takeDirectly();
    return step === BLOCKED && maySpin && channel.spin(Side.Recv) ? this.takeDirectly() : step;
  }
}

const stepOf = (endpoint: RecvEndpoint): unknown => endpoint.step();

export class RecvArm extends TransferArm {
  declare readonly endpoint: RecvEndpoint;

  protected step(): unknown {
    return this.endpoint.step();
  }

  override won(): void {
    if (this.ok) this.endpoint.closeIfOneshot();
  }

  override result(): unknown {
    this.endpoint.closeIfOneshot();
    return super.result();
  }
}
