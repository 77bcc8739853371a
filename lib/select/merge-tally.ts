/**
 * What a merge's pending receives owe to the rest of the program: they keep the thread alive and listening, and each
 * input's channel counts them as waiters. The tally does that without visiting every input for every receive.
 */
import { listen } from "../drivers/listen.js";
import { Deadline } from "../waiting/deadlines.js";
import { holdThread } from "../waiting/keep-alive.js";
import { countAsyncWait } from "../waiting/schedule.js";
import type { MergeInput } from "./merge-input.js";

/** With no more inputs than this, visiting them all is as cheap as the receive itself. */
export const FEW_INPUTS = 8;
/** The channels of a merge with more inputs learn this late whether a receive waits. */
const COUNT_DELAY_MS = 50;

export class MergeTally {
  readonly inputs = new Set<MergeInput>();
  /** How many of the inputs are on shared channels, and how many are unreferenced. */
  shared = 0;
  unrefed = 0;
  /** How many are both shared and referenced. */
  private holding = 0;
  /** How many receives wait, and for how many of those a promise does. */
  private waiting = 0;
  private awaited = 0;
  private isListening = false;
  private isHolding = false;
  private readonly countDeadline = new Deadline(() => this.countWaiters());

  add(input: MergeInput): void {
    this.inputs.add(input);
    this.countInput(input, 1);
    if (this.waiting > 0) this.countWaitersSoon();
  }

  remove(input: MergeInput): void {
    if (!this.inputs.delete(input)) return;
    this.countInput(input, -1);
    if (this.inputs.size === 0) this.countDeadline.cancel();
  }

  countWaiting(change: 1 | -1): void {
    this.waiting += change;
    this.countWaitersSoon();
  }

  countAwaited(change: 1 | -1): void {
    this.awaited += change;
    this.updateHolds();
  }

  private countInput({ endpoint: { isLocal, isRefed } }: MergeInput, change: 1 | -1): void {
    if (!isLocal) this.shared += change;
    if (!isRefed) this.unrefed += change;
    if (!isLocal && isRefed) this.holding += change;
    this.updateHolds();
  }

  private updateHolds(): void {
    const isListening = this.awaited > 0 && this.shared > 0;
    const isHolding = this.awaited > 0 && this.holding > 0;
    if (isListening !== this.isListening) countAsyncWait(isListening ? 1 : -1);
    this.isListening = isListening;
    if (isHolding !== this.isHolding) holdThread(isHolding ? 1 : -1);
    this.isHolding = isHolding;
    if (isListening) listen();
  }

  private countWaitersSoon(): void {
    if (this.inputs.size <= FEW_INPUTS) this.countWaiters();
    else if (this.countDeadline.at === Infinity) this.countDeadline.setWithin(COUNT_DELAY_MS);
  }

  private countWaiters(): void {
    const waiters = this.inputs.size <= FEW_INPUTS ? this.waiting : Math.min(this.waiting, 1);
    for (const input of this.inputs) input.count(waiters);
  }
}
