/** Tokens: plain objects that stand for a handle while it passes through `postMessage` or `workerData`. */
import { guarded } from "../channels/overflow.js";
import { ChannelError, describe } from "../errors.js";
import { LAYOUT_VERSION } from "../memory/layout.js";
import type { HandleRef } from "../protocols/attachments.js";
import { type Claim, deposit, redeem } from "../protocols/token.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import { drain } from "../waiting/schedule.js";
import type { HandleKind } from "./kind.js";

declare const ADOPTED: unique symbol;

/**
 * A plain object that stands for a handle of type `H`, and that `postMessage` and `workerData` can carry. It comes from
 * `transfer()` or `share()`, and `adopt` turns it into a handle.
 */
export interface Token<H = unknown> {
  /** The version of the memory layout. Threads can exchange tokens only if theirs are the same. */
  readonly crosslane: number;
  /** Records the handle's type for `adopt`. It exists only in the types. */
  readonly [ADOPTED]?: H;
}

/** @internal */
export interface TokenData {
  readonly crosslane: number;
  readonly buffer: SharedArrayBuffer;
  /** From `share()`: `unit` and `stamp` name the channel. Otherwise they name the payload that holds the handle. */
  readonly shared: boolean;
  readonly unit: number;
  readonly stamp: number;
  readonly kind: HandleKind;
}

/** @internal A transfer that can still be undone. */
export interface Transfer {
  readonly token: TokenData;
  commit(): void;
  rollBack(): void;
}

/** @internal */
export function beginTransfer(endpoint: Endpoint): Transfer {
  const { member } = endpoint.shared();
  endpoint.checkUnused();
  const lent = endpoint.lend(undefined, false) as HandleRef;
  let claim: Claim;
  try {
    claim = guarded(deposit, member, lent);
  } catch (error) {
    endpoint.recalled(lent);
    throw error;
  }
  drain();
  return {
    token: { crosslane: LAYOUT_VERSION, buffer: member.arena.buffer, shared: false, kind: lent.kind, ...claim },
    commit: () => endpoint.delivered(State.Transferred),
    rollBack() {
      redeem(member, claim);
      endpoint.recalled(lent);
    },
  };
}

/** @internal */
export function shareToken(endpoint: Endpoint): TokenData {
  const { member, unit, stamp } = endpoint.shared();
  endpoint.share();
  return { crosslane: LAYOUT_VERSION, buffer: member.arena.buffer, shared: true, kind: endpoint.kind, unit, stamp };
}

/** @internal */
export const tokenError = (message: string): ChannelError => new ChannelError("ERR_CHANNEL_TOKEN", message);

/** @internal */
export const otherVersionError = (): ChannelError =>
  tokenError("This token is from an incompatible version of crosslane. Use one version in all threads.");

/** @internal */
export function checkToken(token: unknown): TokenData {
  const { crosslane, buffer, unit, stamp, kind } = Object(token) as Partial<TokenData>;
  if (typeof crosslane === "number" && crosslane !== LAYOUT_VERSION) throw otherVersionError();
  const isBuffer = Object.prototype.toString.call(buffer) === "[object SharedArrayBuffer]";
  if (crosslane === LAYOUT_VERSION && isBuffer && [unit, stamp, kind].every(Number.isInteger))
    return token as TokenData;
  throw tokenError(
    `Expected a token, not ${describe(token)}. Make one with handle.transfer() or handle.share(), and pass it by ` +
      "postMessage or workerData; a handle itself, or a token that went through JSON, will not do.",
  );
}

/**
 * @internal
 * The value of the one enumerable property of any object that owns a handle. `postMessage` would otherwise copy such an
 * object without its handle. It reads the getter here, which throws and says what to do instead.
 */
export const UNPOSTABLE: object = Object.defineProperties(
  {},
  {
    post: {
      enumerable: true,
      get() {
        throw tokenError(
          "A handle cannot be posted or cloned as it is. Post handle.transfer(), and call adopt(token) where it arrives. " +
            "A WaitGroup or a merge stays on its thread: pass guards from add(), or the receivers unmerged.",
        );
      },
    },
    toJSON: { value: () => undefined },
  },
);
