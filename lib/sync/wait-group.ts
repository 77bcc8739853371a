/** A wait group is a channel that carries nothing: its guards are the senders, and waiting is watching their count. */
import { resultOf } from "../core/arm.js";
import { awaitOperation, rejecting } from "../core/await.js";
import { block } from "../core/block.js";
import { ChangeArm } from "../core/change-arm.js";
import { type BlockingWait, Limits, type Wait } from "../core/limits.js";
import { Operation } from "../core/operation.js";
import { checkInteger } from "../errors.js";
import { sharedPair } from "../handles/create.js";
import { Kind } from "../handles/kind.js";
import { ENDPOINT, INSPECT } from "../handles/resource.js";
import { UNPOSTABLE } from "../handles/token.js";
import type { WaitGuard } from "../handles/wait-guard.js";
import { Side } from "../shared/header.js";

/** When a {@link WaitGroup} has waited enough. */
export interface Threshold {
  /** The wait ends when at most this many guards are pending. The default is 0. */
  threshold?: number | undefined;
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
    // This makes the codec refuse it by name.
    Object.defineProperty(this.prototype, Symbol.toStringTag, { value: "WaitGroup", configurable: true });
  }

  constructor() {
    const [seed, receiver] = sharedPair(1, Kind.Guard);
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
    return rejecting(() => awaitOperation(this.#operation(wait), Limits.of(wait), resultOf) as Promise<void>);
  }

  /** Blocks until no guard is pending, or at most `threshold`. */
  waitBlocking(wait?: BlockingWait & Threshold): void {
    block(this.#operation(wait), Limits.ofBlocking(wait));
  }

  /** @internal */
  [INSPECT](): string {
    return `WaitGroup { pending: ${this.pending} }`;
  }

  #operation(wait: Threshold | undefined): Operation {
    const threshold = checkInteger("threshold", wait?.threshold ?? 0, 0);
    return new Operation([new ChangeArm(this.#seed[ENDPOINT], () => this.pending <= threshold)]);
  }
}
