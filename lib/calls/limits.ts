/** Applies the limits of one `wait` argument to a whole call. */
import { setAlarm } from "../drivers/alarm.js";
import { type Cancellable, cancelOnAbort, onTimer, startTimer } from "../drivers/signals.js";
import { type WaitLimits, abortReason } from "../drivers/wait-limits.js";

/**
 * Cancels `wait` when the signal aborts, and calls `timeOut` when time is up. Returns the function that stops doing so.
 * It throws what a timer function throws, and then leaves nothing behind. The alarm keeps no thread alive.
 */
export function enforceLimits(wait: Cancellable, limits: WaitLimits, timeOut: () => void): () => void {
  const { signal, deadline } = limits;
  const timer = limits.timer && startTimer(limits.timer);
  const alarm = deadline === Infinity || !limits.hasTime ? undefined : setAlarm(deadline, false, timeOut);
  const stops = [
    timer?.stop,
    timer && onTimer(wait, timer.promise, timeOut),
    signal && cancelOnAbort(wait, signal),
    () => alarm?.cancel(),
  ];
  // The timer function is the program's code, which may have aborted the signal.
  if (signal?.aborted) wait.cancel(() => abortReason(signal));
  else if (!limits.hasTime) timeOut();
  return () => stops.forEach((stop) => stop?.());
}
