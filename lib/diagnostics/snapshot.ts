/**
 * Describes every shared channel, to help with a program that is stuck or growing. It takes no lock and writes nothing.
 * Other threads may free a channel meanwhile, so what it reads of one is used only if its stamp has not changed.
 */
import { platform } from "#platform";
import { directories } from "../channels/directory.js";
import { memoryCap } from "../drivers/arenas.js";
import { Arena, arenaId } from "../memory/arena.js";
import { forEachUnit } from "../memory/heap.js";
import { Label, Owned, Unit, labelAddress, ownerAddress, ownerKind, startOf } from "../memory/layout.js";
import { Extent } from "../memory/payload.js";
import { ThreadTable } from "../memory/thread-table.js";
import { maxBytesOf, queuedSize } from "../protocols/byte-limit.js";
import { isRequest, serverOf } from "../protocols/call.js";
import { isCauseStore } from "../protocols/cause.js";
import { Flavor, Side, TRAITS, capacityOf, flavorOf, isClosed, sideAddress } from "../protocols/header.js";
import { readName } from "../protocols/lifecycle.js";
import { backlog } from "../protocols/log.js";
import { distance } from "../protocols/queue.js";
import { lockAddress } from "../protocols/side-lock.js";
import { Holder, forEachHandle, inlineSlot } from "../protocols/slots.js";

/** One handle in a {@link Snapshot}. */
export interface HandleSnapshot {
  /** The thread that holds it, or `null` while it is in a token or a message. */
  threadId: number | null;
  /** How many sends or receives wait on it. */
  waiting: number;
}

/**
 * One shared channel or lock in a {@link Snapshot}. A lock's `senders` are its handles, and a semaphore's
 * `receivers` are its permits that are held. A lock's `length` counts its holders, and its `capacity` is their limit.
 */
export interface ChannelSnapshot {
  /** The channel's `name` option, if it had one. */
  name: string | undefined;
  /** How many messages are queued. For a broadcast, how many the slowest subscriber has yet to read. */
  length: number;
  /** How many messages it can hold: 0 for a rendezvous, and `Infinity` if it is unbounded. */
  capacity: number;
  /** The encoded size of the queued messages, in bytes. Only a channel with `maxBytes` has this field. */
  bytes?: number;
  /** The channel's `maxBytes` option, if it had one. */
  maxBytes?: number;
  /** Whether every handle of one side is gone, or `disconnect()` was called. */
  isDisconnected: boolean;
  /** Its open senders, on all threads. */
  senders: HandleSnapshot[];
  /** Its open receivers, on all threads. */
  receivers: HandleSnapshot[];
  /** Which threads hold the lock, and which wait for it. Only a lock has this field. */
  lock?: {
    /** The `threadId` for each permit or guard that is held, or `null` for a permit in a token or a message. */
    holders: (number | null)[];
    /** The `threadId` for each call that waits for the lock. */
    waiters: (number | null)[];
  };
}

/** What {@link snapshot} returns. */
export interface Snapshot {
  /** The size of the shared memory. */
  memory: {
    /** The bytes that channels and messages use now. */
    used: number;
    /** The bytes that the system has provided so far. This never falls. */
    committed: number;
    /** The cap, in bytes. See `configure`. */
    max: number;
  };
  /** The threads that use channels. */
  threads: {
    /** The thread's id. On Node, it is the `threadId` of `node:worker_threads`. */
    threadId: number;
  }[];
  /** Every shared channel and lock. Local channels are not included. */
  channels: ChannelSnapshot[];
}

/**
 * Returns plain data about the shared channels of all threads: how full each is, which threads hold its handles, and
 * how many operations wait. It can be called on any thread, and never throws or blocks.
 *
 * Other threads go on running meanwhile, so the figures are exact only when the program is quiet.
 *
 * @example console.log(snapshot().channels.filter(({ name }) => name === "jobs"));
 */
export function snapshot(): Snapshot {
  const memory = { used: 0, committed: 0, max: 0 };
  const threadIds = new Set<number>();
  const channels: ChannelSnapshot[] = [];
  for (const arena of arenas()) {
    const threads = new ThreadTable(arena);
    for (let index = 0; index < threads.used; index++) {
      const id = threads.state(index);
      if (id > 0) threadIds.add(platform.threadIdOf(id));
    }
    forEachUnit(arena, (unit, owner) => {
      memory.used += Unit.Bytes;
      const channel = (ownerKind(owner) === Owned.AsChannel ? describeChannel : describeCall)(arena, threads, unit);
      if (channel) channels.push(channel);
    });
    memory.committed += arena.buffer.byteLength;
    memory.max += arena.buffer.maxByteLength;
  }
  memory.max ||= memoryCap();
  return { memory, threads: Array.from(threadIds, (threadId) => ({ threadId })), channels };
}

/** A thread that has not used a channel yet can still read the arena that it inherited. */
function arenas(): Arena[] {
  if (directories.length > 0) return directories.map(({ member }) => member.arena);
  const inherited = platform.inheritedArena();
  return inherited && arenaId(inherited) !== undefined ? [new Arena(inherited)] : [];
}

function threadIdAt(threads: ThreadTable, index: number): number | null {
  const id = threads.id(index);
  return id === 0 ? null : platform.threadIdOf(id);
}

/** If `unit` is the request of an open call, describes the call as a oneshot from its server to its caller. */
function describeCall(arena: Arena, threads: ThreadTable, unit: number): ChannelSnapshot | undefined {
  if (!isRequest({ arena }, unit)) return undefined;
  const ticket = arena.load(startOf(unit) + Extent.Ticket);
  const stamp = arena.load(startOf(unit) + Extent.Stamp);
  // The unit may have been used again since its label was read, and then these words can hold anything.
  if (ticket < arena.firstUnit || ticket >= arena.units) return undefined;
  const caller = arena.load(ownerAddress(ticket));
  const server = serverOf({ arena }, unit, stamp);
  const state = arena.load(labelAddress(ticket));
  if (ownerKind(caller) !== Owned.AsTicket || stamp < Label.FirstStamp || (state !== stamp && state !== ~stamp))
    return undefined;
  return {
    name: undefined,
    length: 0,
    capacity: 1,
    isDisconnected: false,
    senders: [{ threadId: server < 0 ? null : threadIdAt(threads, server), waiting: 0 }],
    receivers: [{ threadId: threadIdAt(threads, caller >> Owned.Bits), waiting: 1 }],
  };
}

const fence = new Int32Array(1);

function describeChannel(arena: Arena, threads: ThreadTable, unit: number): ChannelSnapshot | undefined {
  const stamp = arena.load(labelAddress(unit));
  if (stamp < Label.FirstStamp || ownerKind(arena.load(ownerAddress(unit))) !== Owned.AsChannel) return undefined;
  if (isCauseStore(arena, unit)) return undefined;
  const isIntact = (): boolean => {
    // This atomic write is a fence: it keeps the earlier plain reads from being made after the read below.
    Atomics.store(fence, 0, 0);
    return arena.load(labelAddress(unit)) === stamp;
  };
  const flavor = flavorOf(arena, unit);
  const capacity = capacityOf(arena, unit);
  if (!isIntact()) return undefined;
  const traits = TRAITS[flavor];
  const handlesOf = (side: Side): HandleSnapshot[] => {
    const handles: HandleSnapshot[] = [];
    const visit = (slot: number, holder: number, waiting: number): void => {
      // A wait group's first sender belongs to the group itself, and is not a pending guard.
      if (!isIntact() || (flavor === Flavor.Group && slot === inlineSlot(unit, Side.Send))) return;
      handles.push({
        threadId: holder === (Holder.Payload as number) ? null : threadIdAt(threads, holder >> Owned.Bits),
        waiting,
      });
    };
    forEachHandle(arena, unit, side, visit, isIntact);
    return handles;
  };
  const head = arena.load(sideAddress(unit, Side.Recv));
  const length = traits.hasCursors
    ? backlog(arena, unit, isIntact)
    : distance(arena.load(sideAddress(unit, Side.Send)), head);
  const channel: ChannelSnapshot = {
    name: readName(arena, unit, isIntact) || undefined,
    length: Math.min(length, capacity),
    capacity,
    ...(TRAITS[flavor].countsBytes && { bytes: 4 * queuedSize(arena, unit), maxBytes: maxBytesOf(arena, unit) }),
    isDisconnected: isClosed(arena, unit),
    senders: handlesOf(Side.Send),
    receivers: handlesOf(Side.Recv),
  };
  if (traits.isLock) {
    const holders = channel.receivers.map(({ threadId }) => threadId);
    const mutexHolder = arena.load(lockAddress(unit, Side.Recv));
    if (mutexHolder !== 0 && isIntact()) holders.push(threadIdAt(threads, mutexHolder - 1));
    const waiters = channel.senders.flatMap(({ threadId, waiting }) => Array.from({ length: waiting }, () => threadId));
    Object.assign(channel, { length: Math.min(holders.length, capacity), lock: { holders, waiters } });
  }
  return isIntact() ? channel : undefined;
}
