/** A wait group is a channel that carries nothing: its guards are the senders, and waiting is watching their count. */
import { nameOf } from "../channels/channel.js";
import { awaitOperation, rejecting, resultOf } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "../drivers/wait-limits.js";
import { checkInteger } from "../errors.js";
import { type NameOption, makePair, parseOptions } from "../handles/create.js";
import { HandleKind } from "../handles/kind.js";
import { ENDPOINT, INSPECT, refuseByName } from "../handles/resource.js";
import { UNPOSTABLE } from "../handles/token.js";
import type { WaitGuard } from "../handles/wait-guard.js";
import { Flavor, Side } from "../protocols/header.js";
import { DisconnectionArm } from "../waiting/condition.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";

/** When a {@link WaitGroup} has waited enough. */
export interface Threshold {
  /** The wait ends when at most this many guards are pending. The default is 0. */
  threshold?: number | undefined;
}

class ThresholdArm extends DisconnectionArm {
  private readonly threshold: number;

  constructor(seed: Endpoint, threshold: number) {
    super(seed);
    seed.open();
    this.threshold = threshold;
  }

  override get rank(): number {
    return this.threshold;
  }

  override get needsThisThread(): boolean {
    return this.endpoint.channel.isHeldOnlyHere(Side.Send);
  }

  override looksReady(): boolean {
    return this.endpoint.channel.handleCount(Side.Send) - 1 <= this.threshold;
  }
}

/**
 * Waits for work on any threads to finish. The group stays on its thread; its guards travel.
 *
 * @example
 * const group = new WaitGroup();
 * for (const part of parts) spawn(url, { part, guard: group.add() });
 * await group.wait();
 */
export class WaitGroup {
  /** @internal */
  readonly handle = UNPOSTABLE;
  /** Never given out or counted. It lets the group make guards even when none is pending. */
  readonly #seed: WaitGuard;

  static {
    refuseByName(this, "WaitGroup");
  }

  constructor(options?: NameOption) {
    const { name } = parseOptions(options, ["name"]);
    const [seed, receiver] = makePair(1, Flavor.Group, HandleKind.Guard, { local: false, name });
    receiver.close();
    this.#seed = seed as WaitGuard;
  }

  /** A guard that is pending until it is closed, or its thread ends. */
  add(): WaitGuard {
    return this.#seed.clone();
  }

  /** How many guards are open, on all threads. */
  get pending(): number {
    return this.#seed[ENDPOINT].open().handleCount(Side.Send) - 1;
  }

  /** Waits until no guard is pending, or at most `threshold`. */
  wait(wait?: Wait & Threshold): Promise<void> {
    return rejecting(() => awaitOperation(this.#operation(wait), WaitLimits.of(wait), resultOf) as Promise<void>);
  }

  /** Blocks until no guard is pending, or at most `threshold`. */
  waitBlocking(wait?: BlockingWait & Threshold): void {
    block(this.#operation(wait), WaitLimits.ofBlocking(wait));
  }

  /** @internal */
  [INSPECT](): string {
    const name = nameOf(this.#seed[ENDPOINT].channel);
    return `WaitGroup { ${name && `name:${name}, `}pending: ${this.pending} }`;
  }

  #operation(wait: Threshold | undefined): Operation {
    const threshold = checkInteger("threshold", wait?.threshold ?? 0, 0);
    return new Operation([new ThresholdArm(this.#seed[ENDPOINT], threshold)]);
  }
}
