/** Turns a token back into a handle. */
import type { Directory, Revive } from "../channels/directory.js";
import { guarded } from "../channels/overflow.js";
import { addHandleWithRetry } from "../channels/shared.js";
import { DisconnectedError } from "../errors.js";
import { redeem } from "../protocols/token.js";
import { directoryOfToken } from "./create.js";
import { isLockKind, sideOf } from "./kind.js";
import { reviveLock } from "./locks.js";
import { type Token, type TokenData, checkToken, tokenError } from "./token.js";

/** Naming `reviveLock` here keeps the locks in every bundle that can adopt a token. */
const revive: Revive = (directory, handle) =>
  (isLockKind(handle.kind) ? reviveLock : directory.revive)(directory, handle);

/**
 * Redeems a token, on any thread, as the kind of handle that made it. A token from `transfer()` works once. One from
 * `share()` gives a clone each time, and throws `DisconnectedError` once that side of the channel is gone.
 */
export function adopt<H>(token: Token<H>): H {
  const data = checkToken(token);
  return guarded(data.shared ? adoptShared : adoptTransferred, directoryOfToken(data), data) as H;
}

function adoptShared(directory: Directory, { unit, stamp, kind }: TokenData): unknown {
  const slot = addHandleWithRetry(directory.member, unit, stamp, sideOf(kind), 0);
  if (slot !== 0) return revive(directory, { channel: unit, slot, kind });
  throw new DisconnectedError(
    "Every handle of the shared side is gone. Keep one open for as long as the token is needed.",
  );
}

function adoptTransferred(directory: Directory, token: TokenData): unknown {
  const handle = redeem(directory.member, token);
  if (handle) return revive(directory, handle);
  throw tokenError(
    "This token was already adopted, or was released when a thread died. A token from transfer() works once: " +
      "make one for each thread with clone().transfer(), or use share().",
  );
}
