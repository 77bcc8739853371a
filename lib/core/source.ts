/** Receiving, for both drivers, from one handle or from several. */
import { Side, Topic } from "../shared/header.js";
import type { Arm } from "./arm.js";
import { attemptOnce } from "./block.js";
import { BLOCKED, DISCONNECTED, Urge, isMessage } from "./channel.js";
import { Endpoint, State } from "./endpoint.js";
import type { Limits } from "./limits.js";
import { Operation } from "./operation.js";
import { lookedInVain } from "./sites.js";
import { RecvArm } from "./transfer-arms.js";

/** Whatever messages can be received from. */
export interface Source {
  /** Closed, as opposed to moved: what ends a loop quietly. */
  readonly isClosed: boolean;
  /** Throws unless it may be used. */
  open(): unknown;
  /** The fast path: a message, or no message if it takes an operation to tell. */
  takeNow(limits: Limits): unknown;
  /** A message, `BLOCKED` or `DISCONNECTED`. */
  tryTake(): unknown;
  /** Adds what is ready to `values`, until that has `most`. */
  takeMore(values: unknown[], most: number): void;
  /** The arms of one receive. */
  arms(): RecvArm[];
}

export const recvOperation = (source: Source): Operation => new Operation(source.arms());

/** What `Source.tryTake` gives for the arm, if any, that happened. */
export const stepOf = (arm: Arm | undefined): unknown => (arm ? (arm.ok ? arm.value : DISCONNECTED) : BLOCKED);

export class RecvEndpoint extends Endpoint implements Source {
  takeNow(limits: Limits): unknown {
    const { express } = this;
    const number = express !== undefined && this.state === State.Open ? express.recvNumber() : NaN;
    return number === number ? number : this.takeAny(limits);
  }

  tryTake(): unknown {
    this.open();
    if (!this.isDirect) return stepOf(attemptOnce(recvOperation(this)));
    const step = this.take(Urge.Try);
    if (step === BLOCKED) lookedInVain();
    return step;
  }

  takeMore(values: unknown[], most: number): void {
    const { channel } = this;
    while (values.length < most && this.state === State.Open && this.isDirect) {
      if (!channel.once && channel.recvRun(values, most - values.length) > 0) {
        channel.stepped(Side.Recv);
        continue;
      }
      const step = this.take(Urge.Wait);
      if (!isMessage(step)) return;
      values.push(step);
    }
  }

  arms(): RecvArm[] {
    this.open();
    return [new RecvArm(this)];
  }

  /** Whether a step needs no operation: there is a queue, and no earlier receive of this thread is waiting. */
  private get isDirect(): boolean {
    return this.channel.capacity !== 0 && this.channel.lines[Topic.Message].first === undefined;
  }

  private take(urge: Urge): unknown {
    if (!this.isDirect) return BLOCKED;
    const { channel } = this;
    const step = channel.recv(urge);
    if (!isMessage(step)) return step;
    channel.stepped(Side.Recv);
    if (channel.once) this.close(undefined, State.Used);
    return step;
  }

  private takeAny(limits: Limits): unknown {
    this.open();
    const step = this.take(Urge.Wait);
    if (isMessage(step)) return step;
    const mayHaveCome =
      step === BLOCKED && limits.deadline !== -Infinity && this.isDirect && this.channel.spin(Side.Recv);
    return mayHaveCome ? this.take(Urge.Wait) : step;
  }
}
