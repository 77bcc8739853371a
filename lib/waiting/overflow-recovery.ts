/** Finishes what a stack overflow interrupted. See channels/overflow.ts. */
import { directories } from "../channels/directory.js";
import { OVERFLOW_MESSAGES, guarded, overflow } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { resumeReaping } from "../protocols/dead-threads.js";
import { reapCall } from "../protocols/reaper.js";
import { Tracking } from "./collector.js";
import { endpoints } from "./endpoint.js";
import { processAllWakeUps } from "./schedule.js";

export function recoverIfPending(): void {
  if (!overflow.isPending) return;
  try {
    guarded(recoverFromOverflow);
  } catch (error) {
    // More room on the stack cures only an overflow. After any other error, the recovery would repeat without end.
    overflow.isPending = (error as Error).message in OVERFLOW_MESSAGES;
    throw error;
  }
}

function recoverFromOverflow(): void {
  // This is cleared inside `guarded`, which sets it again if the recovery itself overflows the stack.
  overflow.isPending = false;
  for (const endpoint of [...endpoints]) {
    for (const waiter of endpoint.waiters()) waiter.recoverFromOverflow();
    // The overflow came before the endpoint had a public handle, so nothing else can close it.
    if (endpoint.youngIndex === (Tracking.None as number)) endpoint.close();
    endpoint.releaseIfUnused();
  }
  for (const { member } of directories) {
    const kept = endpoints.filter(({ channel }) => (channel as SharedChannel).member === member);
    reapCall(member, new Set(kept.map(({ slot }) => slot)));
    resumeReaping(member, member.index);
  }
  processAllWakeUps();
}
