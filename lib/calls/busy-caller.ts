/**
 * An async caller that makes each call as soon as it has the last answer spins for a moment, because the next answer is
 * likely to come sooner than the event loop could deliver it. A caller that pauses between its calls never spins.
 */
import { platform } from "#platform";
import type { Directory } from "../channels/directory.js";
import { drain } from "../waiting/schedule.js";

/** A call that comes within this long of an answer was made in response to it. */
const BUSY_MS = 0.1;

const NEXT_MICROTASK = Promise.resolve();

let lastAnswerAt = -Infinity;
/** The arena whose waker a microtask is about to spin on. */
let spinning: Directory | undefined;

export function noteAnswer(): void {
  lastAnswerAt = platform.now();
}

/** The spin is in a microtask, so that calls which are made together are all sent first. */
export function spinIfBusy(directory: Directory): void {
  if (spinning || platform.now() - lastAnswerAt > BUSY_MS) return;
  spinning = directory;
  void NEXT_MICROTASK.then(spin);
}

function spin(): void {
  const directory = spinning as Directory;
  spinning = undefined;
  const before = lastAnswerAt;
  // A call with external parts is woken twice: first to post those parts, and then for its answer.
  for (let spins = 0; spins < 2 && lastAnswerAt === before; spins++) {
    if (directory.listenerCount === 0 || !directory.isJoined || !directory.member.waker.spin()) return;
    directory.processWakeUps();
    drain();
  }
}
