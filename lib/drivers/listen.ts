/**
 * Receives wake-ups through the event loop. One `Atomics.waitAsync` for each arena serves all of the thread's
 * operations. Such a wait cannot be cancelled, so one for each operation would pile up.
 */
import { platform } from "#platform";
import { type Directory, directories } from "../channels/directory.js";
import { late } from "../platform/spin.js";
import { asyncWaits, drain, fromEmptyStack, processAllWakeUps } from "../waiting/schedule.js";
import { noteTurn, owedTurn } from "./pace.js";

/** Makes sure that wake-ups are processed for as long as `asyncWaits` is above 0. */
export function listen(): void {
  for (let index = 0; index < directories.length; index++)
    if (!directories[index].isListening) startListening(directories[index]);
  if (isSpinDue || late.skipsSpin()) return;
  platform.afterMicrotasks(spin);
  isSpinDue = true;
}

let isSpinDue = false;

/** A wait may be woken once before it ends, as when a call's thread asks for its buffers. */
const MOST_SPINS = 2;

/** The late spin (see platform/spin.ts). A wake-up that comes during it need not go through the event loop. */
function spin(): void {
  isSpinDue = false;
  const waits = asyncWaits;
  for (let spins = 0; spins < MOST_SPINS && waits > 0 && asyncWaits === waits && !isSpinDue; spins++) {
    const member = directories.at(0)?.member;
    if (!member || member.threads.used === 1 || !member.waker.spin(late)) return;
    fromEmptyStack(processAllWakeUps);
  }
}

/**
 * The loop outlives the operation, so it must not keep its caller's async context alive. It starts from an empty stack,
 * because an async function would turn a stack overflow into an unhandled rejection.
 */
function startListening(directory: Directory): void {
  void platform.detached(() => Promise.resolve(directory).then(listenWhileAwaited));
  directory.isListening = true;
}

/**
 * Processes wake-ups until one finds no waiter. It does not stop as soon as the last waiter leaves, so a receive loop
 * that waits for every message does not restart it each time.
 */
async function listenWhileAwaited(directory: Directory): Promise<void> {
  const serve = (): void => {
    directory.processWakeUps();
    drain();
  };
  try {
    // The thread may leave the arena at any `await`, or in `runNext`. Its waker may then belong to another thread.
    for (let isAwaited = true; isAwaited && directory.isJoined;) {
      const sleep = directory.member.waker.listen();
      // Without `owedTurn`, a steady stream of wake-ups would keep this loop in microtasks.
      await (sleep ?? owedTurn());
      if (sleep) noteTurn();
      isAwaited = asyncWaits > 0;
      if (directory.isJoined) fromEmptyStack(serve);
    }
  } finally {
    directory.isListening = false;
  }
}
