/** The blocking driver: it sleeps on the thread's bell. Async operations of the thread are served meanwhile. */
import { platform } from "#platform";
import { checkNumber } from "../errors.js";
import { checkCanBlock, sleep } from "../platform/sleep.js";
import { PATROL_MS } from "../shared/tenant.js";
import type { Arm } from "./arm.js";
import { begin } from "./begin.js";
import { Urge } from "./channel.js";
import type { Limits } from "./limits.js";
import type { Operation } from "./operation.js";
import { RETRY_MS, hasRetries, scheduleRetries } from "./retry.js";
import { answerBells, lookedInVain, patrolIfDue, sites } from "./sites.js";

/** A thread can sleep on only one arena's bell, so it looks at any other this often. */
const OTHER_ARENA_MS = 1;

/** A wait may be rung more than once before it ends, as a rendezvous is by each side's offer. */
const SPINS = 3;

/** Runs an operation to its end. Gives the arm that happened, or throws. */
export function block(operation: Operation, limits: Limits): Arm {
  checkCanBlock();
  operation.isSynchronous = true;
  if (!begin(operation, limits)) waitUntilDone(operation, limits.deadline);
  return operation.outcome();
}

/** Gives the arm that could happen at once, if any. */
export function attemptOnce(operation: Operation): Arm | undefined {
  operation.isSynchronous = true;
  if (operation.start(Urge.Try)) return operation.outcome();
  lookedInVain();
  return undefined;
}

function waitUntilDone(operation: Operation, deadline: number): void {
  // A lone send or receive on a queue has already spun on the queue itself.
  let spins = operation.arms.length > 1 || operation.arms.at(0)?.line?.channel.capacity === 0 ? SPINS : 0;
  while (!operation.isDone) {
    const now = platform.now();
    const { dueAt } = operation;
    if (now >= deadline) operation.expire();
    else if (now >= dueAt) operation.poll();
    else park(Math.min(deadline, dueAt) - now, spins-- > 0);
  }
}

/** Sleeps for at most `ms`, then serves what was rung for. A sleep that ends unrung looks at no channel. */
function park(ms: number, spins: boolean): void {
  const watched = sites.filter((site) => site.watched > 0);
  let limit = hasRetries() ? Math.min(ms, RETRY_MS) : ms;
  if (watched.length > 1) limit = Math.min(limit, OTHER_ARENA_MS);
  if (watched.length === 0) {
    sleep(limit);
  } else {
    const [{ bell, tenant }] = watched;
    if (!(spins && bell.spin())) {
      bell.sleep(tenant.canPatrol ? Math.min(limit, PATROL_MS) : limit);
      patrolIfDue();
    }
  }
  scheduleRetries();
  answerBells();
}

/** Blocks this thread for `ms` milliseconds. In a browser, only workers may. */
export function sleepBlocking(ms: number): void {
  const end = platform.now() + checkNumber("ms", ms, 0);
  checkCanBlock();
  for (let left = ms; left > 0; left = end - platform.now()) sleep(left);
  patrolIfDue();
}
