/**
 * Several receivers, the *inputs*, as one source. They are served in rotation, each for up to its weight in messages.
 */
import { BUSY, isMessage } from "../channels/channel.js";
import { LocalQueue } from "../channels/local.js";
import { HandleKind } from "../handles/kind.js";
import type { Cause } from "../protocols/cause.js";
import { Flavor, Side } from "../protocols/header.js";
import { State } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { Status } from "../waiting/wait-queue.js";
import { RecvArm, RecvEndpoint, type RecvSource } from "../waiting/receiver.js";

export interface MergeInput {
  readonly endpoint: RecvEndpoint;
  readonly weight: number;
}

export class MergedSource implements RecvSource {
  isClosed = false;
  /** The cause of the first input that was disconnected with one. It is reported once all the inputs have ended. */
  cause: Cause | undefined = undefined;

  private readonly endpoints: readonly RecvEndpoint[];
  /** The inputs that have not ended. */
  private inputs: readonly MergeInput[];
  private current = 0;
  private takenInARow = 0;

  constructor(inputs: readonly MergeInput[]) {
    this.inputs = inputs;
    this.endpoints = inputs.map(({ endpoint }) => endpoint);
  }

  get hasEnded(): boolean {
    return this.inputs.length === 0;
  }

  open(): void {
    if (this.isClosed) throw this.endpoints[0].unusable();
  }

  /** Tries only the current input. Skipping an input that needs an operation, as a rendezvous does, would starve it. */
  take(): unknown {
    this.open();
    const input = this.inputs.at(this.current);
    const value = input ? input.endpoint.take(false) : BUSY;
    if (!input || !isMessage(value)) return BUSY;
    this.took(input);
    return value;
  }

  takeMore(values: unknown[], most: number): void {
    for (let misses = 0; values.length < most && misses < this.inputs.length;) {
      const input = this.inputs[this.current];
      const { length } = values;
      input.endpoint.takeMore(values, length + 1);
      if (values.length > length) this.took(input);
      else this.moveTo(this.current + 1);
      misses = values.length > length ? 0 : misses + 1;
    }
  }

  operation(): Operation {
    return new Operation(this.arms());
  }

  arms(): RecvArm[] {
    this.open();
    const { inputs, current } = this;
    if (this.hasEnded) return [new RecvArm(endedEndpoint(this.cause))];
    return inputs.map((_, index) => new MergeInputArm(this, inputs[(current + index) % inputs.length]));
  }

  took(input: MergeInput): void {
    if (input !== this.inputs[this.current]) this.moveTo(this.inputs.indexOf(input));
    if (++this.takenInARow >= input.weight) this.moveTo(this.current + 1);
    if (input.endpoint.channel.traits.closesAfterUse) this.end(input, undefined);
  }

  end(input: MergeInput, cause: Cause | undefined): void {
    const index = this.inputs.indexOf(input);
    this.cause ??= cause;
    if (index < 0) return;
    this.inputs = this.inputs.filter((other) => other !== input);
    if (index < this.current) this.current--;
    else if (index === this.current) this.moveTo(index);
  }

  close(): void {
    this.isClosed = true;
    for (const endpoint of this.endpoints) endpoint.close(undefined, State.Closed, true);
  }

  private moveTo(current: number): void {
    this.current = current < this.inputs.length ? current : 0;
    this.takenInARow = 0;
  }
}

/** Receives from one input. A disconnection makes the arm happen only if no other input is left. */
class MergeInputArm extends RecvArm {
  private readonly source: MergedSource;
  private readonly input: MergeInput;

  constructor(source: MergedSource, input: MergeInput) {
    super(input.endpoint);
    this.source = source;
    this.input = input;
  }

  override attempt(): Status {
    const status = super.attempt();
    return status !== Status.Done || this.ok || this.inputEnded() ? status : Status.Blocked;
  }

  override enter(): void {
    if (!this.endpoint.isGone) super.enter();
  }

  override won(): void {
    if (this.ok) this.source.took(this.input);
    super.won();
  }

  /** When a oneshot closes itself, that input has ended, but the merge is still open. */
  override interrupt(): void {
    if (this.endpoint.state !== State.Used) super.interrupt();
    else if (!this.operation.isDone && this.inputEnded()) this.finishUnlessTaken();
  }

  private finishUnlessTaken(): void {
    if (this.operation.withdraw()) this.operation.finish(this);
  }

  private inputEnded(): boolean {
    this.source.end(this.input, this.cause);
    this.cause = this.source.cause;
    this.ok = !this.source.hasEnded;
    this.leave();
    return this.source.hasEnded;
  }
}

/** Makes a receiver that is disconnected and empty. */
function endedEndpoint(cause: Cause | undefined): RecvEndpoint {
  const channel = new LocalQueue(1, Flavor.Queue, "");
  channel.disconnect(cause);
  return new RecvEndpoint(channel, Side.Recv, 0, HandleKind.AsyncRx);
}
