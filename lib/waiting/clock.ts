/**
 * The earliest time that `clock`, which timer arms read, may report. While an alarm fires this is the alarm's time, so
 * that a timer arm is due even when a fake timer fires the alarm early.
 */
import { platform } from "#platform";

let floor = -Infinity;

export const clock = {
  now: (): number => Math.max(platform.now(), floor),

  asOf(time: number, run: () => void): void {
    floor = time;
    try {
      run();
    } finally {
      floor = -Infinity;
    }
  },
};
