/** The one arm of a receive on a merge, however many inputs the merge has. */
import { BLOCKED, BUSY, DISCONNECTED } from "../channels/channel.js";
import type { DecliningArm } from "../drivers/push-receiver.js";
import type { Cause } from "../protocols/cause.js";
import { Side } from "../protocols/header.js";
import { Arm, type Party } from "../waiting/arm.js";
import type { Endpoint } from "../waiting/endpoint.js";
import type { ReceivingArm } from "../waiting/receiver.js";
import { postOffers } from "../waiting/rendezvous.js";
import { canRunNext } from "../waiting/schedule.js";
import { Status, type WaitQueue } from "../waiting/wait-queue.js";
import type { InputArm, MergeInput } from "./merge-input.js";
import { FEW_INPUTS, type MergeTally } from "./merge-tally.js";

/** A merge, as its arms see it. See merged-source.ts for the members. */
export interface ArmSource {
  readonly waitQueue: WaitQueue;
  readonly tally: MergeTally;
  readonly pending: Set<MergeArm>;
  readonly offering: Set<MergeInput>;
  readonly lastTried: MergeInput | undefined;
  readonly cause: Cause | undefined;
  readonly isClosed: boolean;
  unusable(): Error;
  disconnection(): Error;
  receive(arm: MergeArm): unknown;
  looksReady(arm: MergeArm): boolean;
  collectWakeUps(): void;
  lookAt(input: MergeInput): void;
  exited(arm: MergeArm): void;
  took(input: MergeInput): void;
  end(input: MergeInput): void;
  failNext(input: MergeInput, error: unknown): void;
}

export class MergeArm extends Arm implements InputArm, ReceivingArm {
  declare readonly waitQueue: WaitQueue;
  input: MergeInput | undefined = undefined;
  private readonly source: ArmSource;
  private isAnnounced = false;

  constructor(source: ArmSource) {
    super(undefined, source.waitQueue);
    this.source = source;
  }

  get acceptsPeers(): boolean {
    return true;
  }

  override get isSimple(): boolean {
    return false;
  }

  override get endpoints(): Endpoint[] {
    return Array.from(this.source.tally.inputs, ({ endpoint }) => endpoint);
  }

  /** The inputs may change during the wait, so the timers do not count on a shared one to keep the thread alive. */
  override get letsTimersKeepAlive(): boolean {
    return this.source.tally.unrefed === 0;
  }

  /** This is only for a warning, which is not worth a visit to many inputs. */
  override get needsThisThread(): boolean {
    if (this.source.tally.inputs.size > FEW_INPUTS) return false;
    return this.endpoints.every(({ channel }) => channel.isHeldOnlyHere(Side.Send));
  }

  override checkCanBlock(): void {
    const { inputs, shared } = this.source.tally;
    if (shared < inputs.size) super.checkCanBlock();
  }

  /** A wake-up may be on its way, or have gone to a rival, so this visits every input. */
  override scan(): number {
    let version = 0;
    for (const input of this.source.tally.inputs) {
      version += input.endpoint.channel.version(Side.Recv);
      if (!input.looksReady(this.operation)) continue;
      this.source.lookAt(input);
      input.waitQueue.notify();
    }
    return version;
  }

  attempt(): Status {
    const { source } = this;
    if (source.isClosed) throw source.unusable();
    let step;
    try {
      step = source.receive(this);
    } finally {
      this.input = source.lastTried;
    }
    if (step === BLOCKED) return Status.Blocked;
    if (step === BUSY) return Status.Busy;
    if (step === DISCONNECTED) {
      this.ok = false;
      this.cause = this.input ? this.input.endpoint.channel.causeFor(Side.Recv) : source.cause;
    } else {
      this.value = step;
    }
    return Status.Done;
  }

  override attemptInOrder(): Status {
    const { first } = this.waitQueue;
    return first && first !== this ? this.waitQueue.statusBehindFront : this.attempt();
  }

  looksReady(): boolean {
    return this.source.looksReady(this);
  }

  override notify(): void {
    this.source.collectWakeUps();
    super.notify();
  }

  override parties(): Party[] {
    const { offering } = this.source;
    if (offering.size === 0 || this.waitQueue.first !== this || !this.acceptsPeers) return [];
    return [...offering].filter((input) => input.isFirstFor(this.order));
  }

  override stay(): boolean {
    if (this.source.offering.size === 0) return true;
    const offer = this.parties().find((party) => party.isQueued && party.offer?.cell === 0)?.offer;
    return !offer || postOffers(this.operation, offer);
  }

  override enter(): void {
    this.source.pending.add(this);
    super.enter();
    // The receive ahead may be a select that sends on an input's rendezvous, and so can be paired with this one.
    const ahead = (this.previous as MergeArm | undefined)?.operation;
    if (ahead?.isSelect && ahead === (this.waitQueue.first as MergeArm).operation) {
      for (const arm of ahead.arms) arm.notify();
    }
  }

  override announce(): void {
    this.source.tally.countWaiting(1);
    this.isAnnounced = true;
  }

  /** The tally starts to listen by itself, since a shared input may be added during the wait. */
  override await(): boolean {
    this.isAwaited = true;
    this.source.tally.countAwaited(1);
    return false;
  }

  override exit(): void {
    const { isAnnounced, isAwaited } = this;
    const { tally } = this.source;
    this.isAnnounced = false;
    super.exit();
    if (isAwaited) tally.countAwaited(-1);
    if (isAnnounced) tally.countWaiting(-1);
    this.source.exited(this);
  }

  override won(): void {
    const { input, source } = this;
    if (!input) return;
    if (this.ok) source.took(input);
    else source.end(input);
  }

  /** An input of a merge that stays open was cut off. A try call must not take that for the end of the merge. */
  override reportedDisconnection(): void {
    if (this.input && !this.operation.isSelect) throw this.input.endpoint.disconnectedError(this.cause);
  }

  override result(): unknown {
    if (this.ok) return this.takeValue();
    throw this.source.disconnection();
  }

  failNext(error: unknown): void {
    if (this.input) this.source.failNext(this.input, error);
  }

  override interrupt(): void {
    if (!this.operation.isDone) this.operation.cancel(() => this.source.unusable());
  }
}

/** The arm of a merge's observer. */
export class MergePushArm extends MergeArm implements DecliningArm {
  hasDeclined = false;

  override get acceptsPeers(): boolean {
    return false;
  }

  override attempt(): Status {
    if (canRunNext) return super.attempt();
    this.input = undefined;
    this.hasDeclined = this.looksReady();
    return this.hasDeclined ? Status.Done : Status.Blocked;
  }
}
