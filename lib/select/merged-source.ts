/** Several receivers as one source. They are served by turns, each for up to its weight in messages. */
import { attemptOnce } from "../core/block.js";
import { BLOCKED, type Urge, isMessage } from "../core/channel.js";
import { State } from "../core/endpoint.js";
import { Limits } from "../core/limits.js";
import { LocalChannel } from "../core/local-channel.js";
import { RecvEndpoint, type Source, recvOperation, stepOf } from "../core/source.js";
import { RecvArm } from "../core/transfer-arms.js";
import { Kind } from "../handles/kind.js";
import type { Cause } from "../shared/cause.js";
import { Side } from "../shared/header.js";

export interface Strand {
  readonly endpoint: RecvEndpoint;
  readonly weight: number;
}

export class MergedSource implements Source {
  isClosed = false;
  /** The first cause with which a strand was cut off. It is reported once all have ended. */
  cause: Cause | undefined = undefined;

  private readonly endpoints: readonly RecvEndpoint[];
  /** Those that have not ended. */
  private strands: readonly Strand[];
  private turn = 0;
  private takenThisTurn = 0;

  constructor(strands: readonly Strand[]) {
    this.strands = strands;
    this.endpoints = strands.map(({ endpoint }) => endpoint);
  }

  get hasEnded(): boolean {
    return this.strands.length === 0;
  }

  open(): void {
    if (this.isClosed) throw this.endpoints[0].unusable();
  }

  /** Only the strand whose turn it is: passing over one that needs an operation, as a rendezvous does, would starve it. */
  takeNow(): unknown {
    this.open();
    const strand = this.strands.at(this.turn);
    const value = strand ? strand.endpoint.takeNow(Limits.EXPIRED) : BLOCKED;
    if (strand && isMessage(value)) this.took(strand);
    return value;
  }

  tryTake(): unknown {
    const value = this.takeNow();
    return isMessage(value) ? value : stepOf(attemptOnce(recvOperation(this)));
  }

  takeMore(values: unknown[], most: number): void {
    for (let misses = 0; values.length < most && misses < this.strands.length && !this.isClosed;) {
      const value = this.takeNow();
      if (isMessage(value)) values.push(value);
      else this.passTurn(this.turn + 1);
      misses = isMessage(value) ? 0 : misses + 1;
    }
  }

  arms(): RecvArm[] {
    this.open();
    const { strands, turn } = this;
    if (this.hasEnded) return [new RecvArm(endedEndpoint(this.cause))];
    return strands.map((_, index) => new StrandArm(this, strands[(turn + index) % strands.length]));
  }

  took(strand: Strand): void {
    if (strand !== this.strands[this.turn]) this.passTurn(this.strands.indexOf(strand));
    if (++this.takenThisTurn >= strand.weight) this.passTurn(this.turn + 1);
    if (strand.endpoint.channel.once) this.end(strand, undefined);
  }

  end(strand: Strand, cause: Cause | undefined): void {
    const index = this.strands.indexOf(strand);
    this.cause ??= cause;
    if (index < 0) return;
    this.strands = this.strands.filter((other) => other !== strand);
    if (index < this.turn) this.turn--;
    else if (index === this.turn) this.passTurn(index);
  }

  close(): void {
    this.isClosed = true;
    for (const endpoint of this.endpoints) endpoint.close();
  }

  private passTurn(turn: number): void {
    this.turn = turn < this.strands.length ? turn : 0;
    this.takenThisTurn = 0;
  }
}

/** Its disconnection counts as the arm happening only if it is the last strand's. */
class StrandArm extends RecvArm {
  private readonly source: MergedSource;
  private readonly strand: Strand;
  private hasEntered = false;

  constructor(source: MergedSource, strand: Strand) {
    super(strand.endpoint);
    this.source = source;
    this.strand = strand;
  }

  override attempt(urge: Urge): boolean {
    return super.attempt(urge) && (this.ok || this.strandEnded());
  }

  override enter(): void {
    this.hasEntered = !this.endpoint.isGone;
    if (this.hasEntered) super.enter();
  }

  override exit(): void {
    if (this.hasEntered) super.exit();
  }

  override won(): void {
    if (this.ok) this.source.took(this.strand);
    super.won();
  }

  /** A oneshot that closes itself has ended, like any other strand. */
  override interrupt(error: Error): void {
    if (this.endpoint.state !== State.Used) super.interrupt(error);
    else if (!this.operation.isDone && this.operation.withdraw() && this.strandEnded()) this.operation.finish(this);
  }

  private strandEnded(): boolean {
    this.source.end(this.strand, this.cause);
    this.cause = this.source.cause;
    this.ok = !this.source.hasEnded;
    this.leave();
    return this.source.hasEnded;
  }
}

/** A receiver on which nothing is left. */
function endedEndpoint(cause: Cause | undefined): RecvEndpoint {
  const channel = new LocalChannel(1, false);
  channel.disconnect(cause);
  return new RecvEndpoint(channel, Side.Recv, 0, Kind.AsyncRx);
}
