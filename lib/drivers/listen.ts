/**
 * Hears the waker through the event loop. One `Atomics.waitAsync` for each arena serves all of the thread's
 * operations: such a wait cannot be cancelled, so one for each operation would pile up.
 */
import { platform } from "#platform";
import { type Directory, directories } from "../channels/directory.js";
import { asyncWaits, drain } from "../waiting/schedule.js";
import { noteTurn, owedTurn } from "./pace.js";

/** Listens for as long as `asyncWaits` counts any. */
export function listen(): void {
  for (let index = 0; index < directories.length; index++)
    if (!directories[index].isListening) startAnswering(directories[index]);
}

/**
 * The loop outlives the operation, and must not keep its caller's context alive. It starts from an empty stack, because
 * an async function would turn an overflow into a rejection that nobody hears.
 */
function startAnswering(directory: Directory): void {
  void platform.detached(() => Promise.resolve(directory).then(answerWhileAwaited));
  directory.isListening = true;
}

/** It goes on until a ring finds nothing waiting, so a loop that waits for every message does not start it each time. */
async function answerWhileAwaited(directory: Directory): Promise<void> {
  try {
    for (let isAwaited = directories.includes(directory); isAwaited;) {
      const sleep = directory.member.waker.listen();
      // A waker that has always just rung would otherwise keep this loop in microtasks.
      await (sleep ?? owedTurn());
      if (sleep) noteTurn();
      // The thread may have left the arena, and its waker be another's.
      if (!directories.includes(directory)) return;
      isAwaited = asyncWaits > 0;
      directory.processWakeUps();
      drain();
    }
  } finally {
    directory.isListening = false;
  }
}
