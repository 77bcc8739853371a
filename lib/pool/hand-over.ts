/**
 * Sends a call with buffers straight to an idle thread.
 *
 * Only a port can move a buffer, and a caller does not know which thread will take a request from the queue. So a
 * queued call costs two more trips: its thread asks for the buffers, and the caller posts them. If nothing is queued
 * and a thread is idle, the caller *hands the call over* instead:
 *
 * 1. It *reserves* the thread with one compare-exchange (see loads.ts). The thread then takes nothing from the queue.
 * 2. It makes the request's payload a token, and posts that together with the buffers.
 * 3. The thread redeems the token. From then on it owns the request, exactly as if it had taken it from the queue.
 *
 * If the thread ends before step 3, the call fails as that thread's calls do. The token's note is the thread's id, so
 * its reaper revokes the token even if the caller has gone. After an exit with code 0, the supervisor redeems it
 * instead.
 */
import type { Member } from "../memory/member.js";
import { ownerAddress, ownerWord, Owned } from "../memory/layout.js";
import type { Claim } from "../protocols/token.js";
import type { Parts } from "./external.js";

/** What the caller posts. */
export interface HandOver extends Parts {
  readonly request: Claim;
}

/** Makes the request this thread's. Returns false if another thread has done so. */
export function redeemRequest({ arena, self }: Member, { unit, stamp }: Claim): boolean {
  return arena.compareAndSet(ownerAddress(unit), ownerWord(Owned.AsToken, stamp), self);
}
