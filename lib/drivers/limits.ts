/** Applies a `wait` argument to an async wait: an operation on channels, a call, or a whole `map`. */
import { type Alarm, setAlarm } from "./alarm.js";
import { type Cancellable, cancelOnAbort, onTimer, startTimer } from "./signals.js";
import { type WaitLimits, abortReason } from "./wait-limits.js";

/**
 * Cancels `wait` when the signal aborts, and calls `expire` when time is up, which may be during this call. Cancel the
 * result when the wait is over. It throws what a timer function throws, and then leaves nothing behind.
 */
export function enforceLimits(
  wait: Cancellable,
  limits: WaitLimits,
  keepsAlive: boolean,
  expire: () => void,
): Alarm | undefined {
  const { signal, deadline, delay, hasTime } = limits;
  const timer = limits.timer && startTimer(limits.timer);
  const alarm = hasTime && deadline !== Infinity ? setAlarm(deadline, delay, keepsAlive, expire) : undefined;
  if (hasTime && !signal && !timer) return alarm;

  const stopTimer = timer && onTimer(wait, timer.promise, expire);
  const stopListening = signal && cancelOnAbort(wait, signal);
  // The timer function is the program's code, which may have aborted the signal.
  if (signal?.aborted) wait.cancel(() => abortReason(signal));
  else if (!hasTime) expire();
  return {
    cancel() {
      alarm?.cancel();
      timer?.stop();
      stopTimer?.();
      stopListening?.();
    },
  };
}
