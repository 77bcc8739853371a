/**
 * Hears the bell through the event loop. One `Atomics.waitAsync` for each arena serves all of the thread's
 * operations: such a wait cannot be cancelled, so one for each operation would pile up.
 */
import { sleepAsync } from "../platform/sleep.js";
import { PATROL_MS } from "../shared/tenant.js";
import { drain } from "./line.js";
import { owedTurn } from "./pace.js";
import type { Site } from "./site.js";
import { sites } from "./sites.js";

const listening = new Set<Site>();
const patrolling = new Set<Site>();

/** Call it after an async operation has begun to wait. */
export function listen(): void {
  for (const site of sites) {
    if (site.watched === 0) continue;
    if (!listening.has(site)) void whileWatched(site, listening, answer);
    if (!patrolling.has(site) && site.tenant.canPatrol) void whileWatched(site, patrolling, patrol);
  }
}

async function whileWatched(site: Site, running: Set<Site>, round: (site: Site) => Promise<void>): Promise<void> {
  running.add(site);
  while (site.watched > 0) await round(site);
  running.delete(site);
}

async function answer(site: Site): Promise<void> {
  await site.bell.listen();
  // A bell that has always just rung would otherwise keep this loop in microtasks.
  const turn = owedTurn();
  if (turn) await turn;
  site.answerBell();
  drain();
}

async function patrol(site: Site): Promise<void> {
  await sleepAsync(PATROL_MS);
  site.tenant.patrolIfDue();
}
