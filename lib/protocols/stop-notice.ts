/**
 * A *stop notice* says why a thread is being stopped, since any thread may turn out to be its reaper.
 *
 * It is a token that holds a `Death` in place of a handle, and whose note is the stopped thread's id, negated. The
 * reaper takes it with the one compare-exchange that revokes a token, and frees it with the rest of what the thread
 * owned. A reaper that dies after that loses only the reason. If no reaper takes it, its author redeems it.
 */
import type { Member } from "../memory/member.js";
import type { Death } from "../platform/platform.js";
import { decodeCause, encodeCause } from "./cause.js";
import { type Claim, issue, revoke } from "./token.js";

/** Call it before stopping the thread `id`. Returns undefined if there is no memory for the notice. */
export function postStopNotice(member: Member, id: number, death: Death): Claim | undefined {
  const unit = member.payloads.tryWrite(member.self, encodeCause({ death }).encoded);
  return unit === 0 ? undefined : issue(member, unit, -id);
}

/** If `unit` is a notice for the thread `id`, gives it to that thread, whose owner word is `owner`, and reads it. */
export function takeStopNotice(member: Member, unit: number, id: number, owner: number): Death | undefined {
  return revoke(member, unit, -id, owner) ? (decodeCause(member, unit) as { death: Death }).death : undefined;
}
