/** The arenas that this thread has joined: nearly always one, made or met on first use. */
import { platform } from "#platform";
import { ChannelError, checkNumber, describe } from "../errors.js";
import { Arena, MAX_MEMORY, MIN_MEMORY, arenaId, createArenaBuffer } from "../memory/arena.js";
import { Tenant } from "../shared/tenant.js";
import { drain } from "./line.js";
import { type MakeHandle, Site } from "./site.js";

/** The first is home: new channels go there. */
export const sites: Site[] = [];

const byArenaId = new Map<string, Site>();
let maxMemory = MAX_MEMORY;
let observing = false;

/** The argument of {@link configure}. */
export interface Configuration {
  /** The cap on shared memory, in bytes: at least 64 KiB. The default and the most that is used is 2 GiB. */
  maxMemory?: number;
}

/**
 * Sets the cap on shared memory. Call it before this thread's first channel.
 *
 * The thread that makes the first channel decides: workers that inherit or adopt its memory share its cap.
 */
export function configure(configuration: Configuration): void {
  if (typeof configuration !== "object" || (configuration as unknown) === null) {
    throw new TypeError(`configure takes an object such as { maxMemory }, not ${describe(configuration)}.`);
  }
  if (configuration.maxMemory === undefined) return;
  const bytes = checkNumber("maxMemory", configuration.maxMemory, MIN_MEMORY);
  if (sites.length > 0) {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "Shared memory is already reserved. Call configure() before the first channel.",
    );
  }
  maxMemory = Math.min(bytes, MAX_MEMORY);
}

export function homeSite(makeHandle: MakeHandle): Site {
  if (sites.length > 0) return sites[0];
  const inherited = platform.inheritedArena();
  return (inherited && siteOf(inherited, makeHandle)) ?? (siteOf(createArenaBuffer(maxMemory), makeHandle) as Site);
}

/** Joins the arena if need be. Undefined if it is of another version. */
export function siteOf(buffer: SharedArrayBuffer, makeHandle: MakeHandle): Site | undefined {
  const id = arenaId(buffer);
  if (id === undefined) return undefined;
  let site = byArenaId.get(id);
  if (!site) {
    site = new Site(Tenant.join(new Arena(buffer)), makeHandle);
    byArenaId.set(id, site);
    if (sites.push(site) === 1) platform.bequeathArena(buffer);
    observeLifetimes();
  }
  return site;
}

/** Serves whatever the bells have rung for. */
export function answerBells(): void {
  for (const site of sites) site.answerBell();
  drain();
}

/** Looks for dead threads, unless some thread just has. */
export function patrolIfDue(): void {
  for (const site of sites) site.tenant.patrolIfDue();
}

let idleLooks = 0;

/** A thread that polls never parks, so now and then a look that found nothing has to patrol. */
export function lookedInVain(): void {
  if (++idleLooks % 64 === 0) patrolIfDue();
}

function observeLifetimes(): void {
  if (observing) return;
  observing = true;
  platform.observeLifetimes({
    exiting(death) {
      byArenaId.clear();
      for (const site of sites.splice(0)) site.leave(death);
    },
    ended(id, death) {
      for (const { tenant } of sites) {
        tenant.bury(id, death);
        // A descendant whose parent never used a channel does not know its lineage.
        tenant.patrol();
      }
      answerBells();
    },
    patrol() {
      for (const { tenant } of sites) tenant.patrol();
    },
  });
}
