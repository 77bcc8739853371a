/** Picks the class for a channel in shared memory. */
import { labelAddress } from "../memory/layout.js";
import { Flavor, capacityOf, flavorOf } from "../protocols/header.js";
import { BroadcastChannel } from "../broadcast/shared.js";
import { BufferedChannel } from "./buffered.js";
import { ByteLimitedChannel } from "./byte-limited.js";
import type { Directory } from "./directory.js";
import { RendezvousChannel } from "./rendezvous.js";
import type { SharedChannel } from "./shared.js";

type ChannelClass = new (directory: Directory, unit: number) => SharedChannel;

/**
 * Returns this thread's object for the channel at `unit`, of which it must hold a handle. A lock passes its own class,
 * so that a bundle without locks can leave that class out.
 */
export function openChannel(directory: Directory, unit: number, OwnClass?: ChannelClass): SharedChannel {
  const { arena } = directory.member;
  const known = directory.get(unit) as SharedChannel | undefined;
  // The stamp is checked because an entry can outlive its channel: a peer may have taken and closed a handle that this
  // thread still counts as lent.
  if (known?.stamp === arena.get(labelAddress(unit))) return known;
  const Class =
    flavorOf(arena, unit) >= Flavor.Broadcast
      ? BroadcastChannel
      : capacityOf(arena, unit) === 0
        ? RendezvousChannel
        : flavorOf(arena, unit) === Flavor.ByteLimited
          ? ByteLimitedChannel
          : BufferedChannel;
  const channel = new (OwnClass ?? Class)(directory, unit);
  directory.set(unit, channel);
  return channel;
}
