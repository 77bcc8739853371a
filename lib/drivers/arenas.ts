/** Joins an arena when this thread first needs it, and reacts to the end of this thread or of others that share it. */
import { platform } from "#platform";
import { Directory, directories } from "../channels/directory.js";
import { overflow } from "../channels/overflow.js";
import { RetryLimit, retryUntil } from "../channels/retry.js";
import { ChannelError, checkNumber, describe } from "../errors.js";
import { Arena, MAX_MEMORY, MIN_MEMORY, arenaId, createArenaBuffer } from "../memory/arena.js";
import { Unit } from "../memory/layout.js";
import { Member } from "../memory/member.js";
import { checkOptions } from "../options.js";
import type { Death, LifetimeObserver } from "../platform/platform.js";
import { reapThread, leave, scanForDeadThreads } from "../protocols/dead-threads.js";
import { endpoints } from "../waiting/endpoint.js";
import { recoverIfPending } from "../waiting/overflow-recovery.js";
import { processAllWakeUps } from "../waiting/schedule.js";

const byArenaId = new Map<string, Directory>();
let maxMemory: number | undefined;

/** The argument of {@link configure}. */
export interface Configuration {
  /**
   * The cap on shared memory, in bytes. It must be at least 64 KiB. The default is 2 GiB, which is also the most that
   * can be used: a higher value gives a warning.
   */
  maxMemory?: number;
}

/**
 * Sets the cap on shared memory. Call it before this thread's first channel.
 *
 * The thread that makes the program's first channel decides the cap, and workers that inherit or adopt its memory share
 * it. If the cap turns out lower than `maxMemory`, a warning says so.
 *
 * @throws {TypeError | RangeError} If `maxMemory` is not a number of at least 65,536.
 * @throws {ChannelError} `ERR_CHANNEL_UNSUPPORTED` if this thread has already used a shared channel.
 *
 * @example configure({ maxMemory: 256 * 2 ** 20 });
 */
export function configure(configuration: Configuration): void {
  if (typeof configuration !== "object" || (configuration as unknown) === null) {
    throw new TypeError(`configure takes an object such as { maxMemory }, not ${describe(configuration)}.`);
  }
  checkOptions("configuration", configuration, ["maxMemory"]);
  if (configuration.maxMemory === undefined) return;
  const bytes = checkNumber("maxMemory", configuration.maxMemory, MIN_MEMORY);
  if (directories.length > 0) {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "Shared memory is already reserved. Call configure() before the first channel.",
    );
  }
  if (bytes > MAX_MEMORY) warnOfLowerCap(bytes, MAX_MEMORY, "which is the most that crosslane can address");
  maxMemory = bytes;
}

function warnOfLowerCap(wanted: number, cap: number, reason: string): void {
  platform.warn(`crosslane: maxMemory is ${wanted}, but shared memory is capped at ${cap} bytes, ${reason}.`);
}

/** The cap of an arena that this thread would make. */
export const memoryCap = (): number =>
  Math.floor(Math.min(maxMemory ?? Math.max(platform.addressSpace(), MIN_MEMORY), MAX_MEMORY));

/** The directory of the arena in which this thread makes its channels. */
export function homeDirectory(): Directory {
  if (directories.length > 0) return directories[0];
  const inherited = platform.inheritedArena();
  const directory = inherited && directoryOf(inherited);
  return directory ?? (directoryOf(createArenaBuffer(memoryCap())) as Directory);
}

/** Joins the arena, unless this thread already has. Returns undefined if the arena's layout is of another version. */
export function directoryOf(buffer: SharedArrayBuffer): Directory | undefined {
  const id = arenaId(buffer);
  if (id === undefined) return undefined;
  let directory = byArenaId.get(id);
  if (!directory) {
    if (directories.length === 0) platform.retireOtherCopies();
    directory = new Directory(new Member(new Arena(buffer)));
    byArenaId.set(id, directory);
    if (directories.push(directory) === 1) {
      platform.passArenaToChildren(buffer);
      // An arena is a whole number of units, so it may be a little smaller than the cap.
      if (maxMemory !== undefined && buffer.maxByteLength + Unit.Bytes <= memoryCap())
        warnOfLowerCap(maxMemory, buffer.maxByteLength, "by the system or by the thread that made the first channel");
    }
    overflow.recoverFromOverflow = recoverIfPending;
    platform.observeLifetimes(observer);
  }
  return directory;
}

/** Leaves every arena. The endpoints are shut first, so that later exit listeners cannot reach freed memory. */
function leaveAll(death: Death | undefined): void {
  while (endpoints.length > 0) endpoints[0].shut(death !== undefined);
  byArenaId.clear();
  for (const directory of directories.splice(0)) {
    directory.isJoined = false;
    leave(directory.member, death);
  }
}

const observer: LifetimeObserver = {
  exiting: leaveAll,

  retire() {
    const hasCalls = directories.some(({ listenerCount, heldRequests }) => listenerCount + heldRequests > 0);
    if (endpoints.length === 0 && !hasCalls) leaveAll(undefined);
    return directories.length === 0;
  },

  ended(id, death) {
    for (const { member } of directories) {
      reapThread(member, id, death);
      // A thread that was scanning may be reaping the ended thread already. Wait for it to finish, so that the handles
      // are released before the program is told of the end.
      if (member.threads.has(id)) retryUntil(() => !member.threads.has(id), RetryLimit.Long);
      // If the thread never used a channel, its descendants have no record of it, so they are found by a scan.
      scanForDeadThreads(member);
    }
    processAllWakeUps();
  },

  scan() {
    for (const { member } of directories) scanForDeadThreads(member);
  },
};
