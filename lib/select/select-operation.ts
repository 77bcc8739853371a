/**
 * How a select chooses. Its arms are in order of preference: the caller's order if it is biased, and a random one if it
 * is not. The first arm that is ready happens, whichever arm's wake-up or alarm is processed first.
 */
import type { Arm } from "../waiting/arm.js";
import { Operation, attemptInOrder } from "../waiting/operation.js";
import { collectWakeUps, drain, schedule } from "../waiting/schedule.js";
import { Status } from "../waiting/wait-queue.js";

export class SelectOperation extends Operation {
  private readonly inOrder: readonly Arm[];
  private readonly isBiased: boolean;

  constructor(arms: readonly Arm[], isBiased: boolean) {
    super(arms);
    this.inOrder = arms;
    this.isBiased = isBiased;
  }

  override get isSelect(): boolean {
    return true;
  }

  override get dueAt(): number {
    let earliest = Infinity;
    for (const { dueAt } of this.inOrder) earliest = Math.min(earliest, dueAt);
    return earliest;
  }

  /** Operations that wait ahead of this one go first, even if their wake-ups have not been processed yet. */
  override serveTimers(): void {
    collectWakeUps();
    drain();
    for (const arm of this.inOrder) if (!arm.waitQueue) arm.serve();
    drain();
  }

  /**
   * Tries the earlier arms that are ready, and then `arm`. They are examined only after `arm` has been seen to be
   * ready, so if a thread made one of them ready before it made `arm` ready, that one wins.
   */
  override attempt(arm: Arm, step?: (arm: Arm) => Status): Status {
    // The first attempts are made in order anyway, and nobody can tell in which order an unbiased select made them.
    if (arm === this.first || !(arm.hasEntered || this.isBiased)) return super.attempt(arm, step);
    if (!this.withdraw()) return Status.Done;
    if (!arm.looksReady()) return Status.Blocked;
    const earlier = this.readyBefore(arm);
    if (!step && arm.waitQueue && earlier.some(isAboutToMoveUp)) {
      schedule(arm.waitQueue);
      return Status.Blocked;
    }
    for (const each of earlier) if (super.attempt(each, attemptInOrder) === Status.Done) return Status.Done;
    return super.attempt(arm, step);
  }

  /** Goes backwards, so that each arm is examined after all those that it is preferred to. */
  private readyBefore(arm: Arm): Arm[] {
    const { inOrder } = this;
    const ready: Arm[] = [];
    for (let index = inOrder.indexOf(arm) - 1; index >= 0; index--) {
      if (inOrder[index].looksReady()) ready.push(inOrder[index]);
    }
    return ready.reverse();
  }
}

/** Whether an earlier operation is ahead of `arm` in its wait queue, and is to be served in this `drain`. */
function isAboutToMoveUp(arm: Arm): boolean {
  const { waitQueue } = arm;
  if (!waitQueue || waitQueue.first === arm) return false;
  collectWakeUps();
  return waitQueue.isDue;
}
