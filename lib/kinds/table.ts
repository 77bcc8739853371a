/**
 * The classes of every kind of channel. A handle of any kind can arrive in a message or a token, so only the code that
 * can receive handles needs this table. It reaches the folders below through `Directory.reviver`.
 */
import { BROADCAST, WATCH } from "../broadcast/create.js";
import { BufferedChannel } from "../channels/buffered.js";
import { ByteLimitedChannel } from "../channels/byte-limited.js";
import type { Directory } from "../channels/directory.js";
import { JoinedChannel } from "../channels/joined.js";
import { RendezvousChannel } from "../channels/rendezvous.js";
import { type Classes, PLAIN_HANDLES, makeHandle, openChannel } from "../handles/classes.js";
import { HandleKind, sideOf } from "../handles/kind.js";
import { OneshotTx } from "../handles/oneshot-tx.js";
import type { Resource } from "../handles/resource.js";
import { MUTEX, SEMAPHORE } from "../locks/locks.js";
import type { HandleRef } from "../protocols/attachments.js";
import { Flavor, flavorOf } from "../protocols/header.js";
import { GROUP } from "../sync/wait-group.js";

export const KINDS: Readonly<Record<Flavor, Classes>> = {
  [Flavor.Queue]: { Channel: BufferedChannel, handles: PLAIN_HANDLES },
  [Flavor.ByteLimited]: { Channel: ByteLimitedChannel, handles: PLAIN_HANDLES },
  [Flavor.Joined]: { Channel: JoinedChannel, handles: PLAIN_HANDLES },
  [Flavor.Rendezvous]: { Channel: RendezvousChannel, handles: PLAIN_HANDLES },
  [Flavor.Oneshot]: { Channel: BufferedChannel, handles: { ...PLAIN_HANDLES, [HandleKind.OneshotTx]: OneshotTx } },
  [Flavor.Group]: GROUP,
  [Flavor.Semaphore]: SEMAPHORE,
  [Flavor.Mutex]: MUTEX,
  [Flavor.Broadcast]: BROADCAST,
  [Flavor.Skipping]: BROADCAST,
  [Flavor.Watch]: WATCH,
  [Flavor.DeclaredQueue]: { Channel: BufferedChannel, handles: PLAIN_HANDLES },
  [Flavor.DeclaredByteLimited]: { Channel: ByteLimitedChannel, handles: PLAIN_HANDLES },
  [Flavor.DeclaredRendezvous]: { Channel: RendezvousChannel, handles: PLAIN_HANDLES },
};

function revive(directory: Directory, { channel: unit, slot, kind }: HandleRef): Resource {
  const classes = KINDS[flavorOf(directory.member.arena, unit)];
  const channel = openChannel(classes, directory, unit);
  channel.expose();
  return makeHandle(classes, kind, { channel: channel.viewFor(slot, sideOf(kind)), slot });
}

/** Lets handles arrive in the arena of `directory`, and returns it. */
export function withReviver(directory: Directory): Directory {
  directory.reviver = revive;
  return directory;
}
