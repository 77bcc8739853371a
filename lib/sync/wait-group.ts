/** A wait group is a channel that carries no messages. Its guards are the senders, and a wait watches their number. */
import { Change, nameOf } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { SharedChannel } from "../channels/shared.js";
import { SharedWaking } from "../channels/waking.js";
import { awaitOperation, rejecting, resultOf } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "../drivers/wait-limits.js";
import { checkInteger } from "../errors.js";
import { type Classes, type NameOption, createShared, makeHandle, parseOptions } from "../handles/classes.js";
import { HandleKind } from "../handles/kind.js";
import { ENDPOINT, INSPECT, refuseByName } from "../handles/resource.js";
import { UNPOSTABLE } from "../handles/token.js";
import { Flavor, Side } from "../protocols/header.js";
import { DisconnectionArm } from "../waiting/condition.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { ThresholdQueue, type ThresholdWaiter } from "./threshold-queue.js";
import { WaitGuard } from "./wait-guard.js";

/** The option that lets a wait on a {@link WaitGroup} end while some work is still pending. */
export interface Threshold {
  /** The wait ends when at most this many guards are pending. The default is 0. */
  threshold?: number | undefined;
}

class GroupChannel extends SharedChannel {
  readonly waking: SharedWaking = new SharedWaking(this);

  /** How many guards are pending. The group's own is not. */
  get length(): number {
    return this.handleCount(Side.Send) - 1;
  }
}

/** @internal */
export const GROUP: Classes = { Channel: GroupChannel, handles: { [HandleKind.Guard]: WaitGuard } };

class ThresholdArm extends DisconnectionArm implements ThresholdWaiter {
  readonly threshold: number;
  serial = 0;
  heapIndex = 0;

  constructor(template: Endpoint, threshold: number) {
    super(template);
    template.open();
    this.threshold = threshold;
  }

  override get needsThisThread(): boolean {
    return this.endpoint.channel.isHeldOnlyHere(Side.Send);
  }

  override looksReady(): boolean {
    return this.endpoint.channel.length <= this.threshold;
  }
}

/**
 * Waits for work on any number of threads to finish. `add` returns a guard for each piece of work, which is pending
 * until the guard is closed or its thread ends. Guards can move between threads, but the group cannot.
 *
 * @example
 * const group = new WaitGroup();
 * for (const part of parts) spawn(url, { part, guard: group.add() });
 * await group.wait();
 */
export class WaitGroup {
  /** @internal */
  readonly handle = UNPOSTABLE;
  /** A guard that the group keeps and does not count. The group clones it to make the others. */
  readonly #template: WaitGuard;

  static {
    refuseByName(this, "WaitGroup");
  }

  /**
   * Makes a group with no pending work.
   *
   * @throws {TypeError | RangeError} If an option is not valid.
   * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up, or `ERR_CHANNEL_UNSUPPORTED` on a page
   *   without cross-origin isolation.
   */
  constructor(options?: NameOption) {
    const settings = parseOptions(options, ["name"]);
    const template = guarded(() => makeHandle(GROUP, HandleKind.Guard, createShared(GROUP, Flavor.Group, 1, settings)));
    const { channel } = template[ENDPOINT];
    channel.watchers[Change.Handles] = new ThresholdQueue(channel);
    this.#template = template as WaitGuard;
  }

  /**
   * Makes a guard, which is pending until it is closed or its thread ends. It can block briefly while another thread
   * adds or closes a guard.
   *
   * @throws {ChannelError} `ERR_CHANNEL_LIMIT` if shared memory is used up.
   */
  add(): WaitGuard {
    return this.#template.clone();
  }

  /** How many guards are open, on all threads and inside messages and tokens. */
  get pending(): number {
    return this.#template[ENDPOINT].open().length;
  }

  /**
   * Resolves when no guard is pending, or at most `threshold` are. A guard whose thread died counts as closed, so this
   * says that the work has ended, not that it succeeded.
   *
   * Cancelling is safe: it ends only this wait.
   *
   * @throws {TimeoutError} If a timeout, deadline or timer ends the wait. An abort rejects with the signal's reason.
   * @throws {TypeError | RangeError} If `threshold` is not a whole number of at least 0.
   */
  wait(wait?: Wait & Threshold): Promise<void> {
    return rejecting(() => awaitOperation(this.#operation(wait), WaitLimits.of(wait), resultOf) as Promise<void>);
  }

  /**
   * The same as `wait`, but it blocks the thread.
   *
   * @throws {TimeoutError} If the timeout or deadline passes first.
   * @throws {TypeError | RangeError} If `threshold` is not a whole number of at least 0.
   * @throws {ChannelError} `ERR_CHANNEL_UNSUPPORTED` on the main thread of a page, which cannot block.
   */
  waitBlocking(wait?: BlockingWait & Threshold): void {
    block(this.#operation(wait), WaitLimits.ofBlocking(wait));
  }

  /** @internal */
  [INSPECT](): string {
    const name = nameOf(this.#template[ENDPOINT].channel);
    return `WaitGroup { ${name && `name:${name}, `}pending: ${this.pending} }`;
  }

  #operation(wait: Threshold | undefined): Operation {
    const threshold = checkInteger("threshold", wait?.threshold ?? 0, 0);
    return new Operation([new ThresholdArm(this.#template[ENDPOINT], threshold)]);
  }
}
