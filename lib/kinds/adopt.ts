/** Turns a token back into a handle. */
import type { Directory } from "../channels/directory.js";
import { guarded } from "../channels/overflow.js";
import { addHandleWithRetry } from "../channels/shared.js";
import { directoryOf } from "../drivers/arenas.js";
import { DisconnectedError } from "../errors.js";
import { redeem } from "../protocols/token.js";
import { sideOf } from "../handles/kind.js";
import { type Token, type TokenData, checkToken, otherVersionError, tokenError } from "../handles/token.js";
import { withReviver } from "./table.js";

/**
 * Turns a token into a handle of the kind that made it, on any thread. A token from `transfer()` works once, and one
 * from `share()` makes a new clone each time.
 *
 * Adopting a shared token can block briefly while another thread adds or removes a handle of the same channel.
 *
 * @throws {ChannelError} `ERR_CHANNEL_TOKEN` if `token` is not a token, was already adopted, or is from an incompatible
 *   version; `ERR_CHANNEL_LIMIT` if shared memory is used up, or too many threads are using channels.
 * @throws {DisconnectedError} If the token is from `share()`, and every handle of its side is gone.
 *
 * @example const rx = adopt(workerData.jobs);
 */
export function adopt<H>(token: Token<H>): H {
  const data = checkToken(token);
  return guarded(data.shared ? adoptShared : adoptTransferred, directoryOfToken(data), data) as H;
}

function adoptShared(directory: Directory, { unit, stamp, kind }: TokenData): unknown {
  const slot = addHandleWithRetry(directory.member, unit, stamp, sideOf(kind), 0);
  if (slot !== 0) return directory.revive({ channel: unit, slot, kind });
  throw new DisconnectedError(
    "Every handle of the shared side is gone. Keep one open for as long as the token is needed.",
  );
}

function adoptTransferred(directory: Directory, token: TokenData): unknown {
  const handle = redeem(directory.member, token);
  if (handle) return directory.revive(handle);
  throw tokenError(
    "This token was already adopted, or was released when a thread died. A token from transfer() works once: " +
      "make one for each thread with clone().transfer(), or use share().",
  );
}

/** @internal Joins the arena of `token`, unless this thread already has. */
export function directoryOfToken({ buffer }: TokenData): Directory {
  const directory = directoryOf(buffer);
  if (!directory) throw otherVersionError();
  return withReviver(directory);
}
