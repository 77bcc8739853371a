/** The time as timer arms see it. While an alarm fires it is at least the time of that alarm, so fake timers work. */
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
