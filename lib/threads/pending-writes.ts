/**
 * The function of a `spawnWritable` thread may return before its writes have finished. Most such threads then exit by
 * themselves, but one that has left a timer or a socket open never does.
 */
import type { Channel } from "../channels/channel.js";
import { Deadline } from "../waiting/deadlines.js";
import { endpoints } from "../waiting/endpoint.js";

const CHECK_MS = 50;
/** A thread has finished once this many checks in a row have found no work. */
const IDLE_CHECKS = 3;

/** Node's names for a request that ends by itself, such as `FSReqCallback` and `WriteWrap`. */
const REQUEST = /Req|(Write|Connect|Shutdown|Send)Wrap/;

/**
 * A thread that lives on with nothing listed has work of an unknown kind. Node does not list zlib's, and Bun lists
 * none.
 */
function mayHaveRequests(): boolean {
  const names = process.getActiveResourcesInfo();
  return names.length === 0 || names.some((name) => REQUEST.test(name));
}

/** Whether this thread has a receiver that may get another chunk. Without one, the channel may have been freed. */
function isReading(chunks: Channel): boolean {
  return endpoints.some(({ channel }) => channel === chunks) && !(chunks.isDisconnected && chunks.length === 0);
}

/** Calls `step` once this thread neither reads `chunks` nor waits for I/O. It does not keep the thread alive. */
export function afterPendingWrites(chunks: Channel, step: () => void): void {
  let idleChecks = 0;
  const check = new Deadline(() => {
    idleChecks = isReading(chunks) || mayHaveRequests() ? 0 : idleChecks + 1;
    if (idleChecks === IDLE_CHECKS) step();
    else check.setWithin(CHECK_MS);
  });
  check.setWithin(CHECK_MS);
}
