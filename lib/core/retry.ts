/** The rare waits that no bell will end: deferring to a starving thread, and a select over two arenas. */
import { sleepAsync } from "../platform/sleep.js";
import { drain } from "./line.js";

export const RETRY_MS = 5;

interface Retriable {
  schedule(): void;
}

const retries = new Set<Retriable>();
let sleeping = false;

export const hasRetries = (): boolean => retries.size > 0;

/** Schedules `retriable` in a few milliseconds: by the event loop, or by the blocking driver if that comes first. */
export function retrySoon(retriable: Retriable): void {
  retries.add(retriable);
  if (sleeping) return;
  sleeping = true;
  void sleepAsync(RETRY_MS).then(() => {
    sleeping = false;
    scheduleRetries();
    drain();
  });
}

export function scheduleRetries(): void {
  if (retries.size === 0) return;
  const due = [...retries];
  retries.clear();
  for (const retriable of due) retriable.schedule();
}
