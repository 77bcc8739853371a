import type { Member } from "../memory/member.js";

/** A cause, encoded once for any number of channels and calls. See cause-store.ts. */
export interface StorableCause {
  readonly lost: number;
  /** Returns a new payload of this thread that holds the cause or links to it, or 0 if there is no memory. */
  tryWrite(member: Member): number;
  /** Frees such a payload, which this thread owns. */
  free(member: Member, payload: number): void;
}
