/**
 * Keeps a large cause in shared memory once, however many channels and calls report it.
 *
 * The cause lies in a *store*: a wait group that no program sees. Each channel or call gets a *link*, a small payload
 * that holds one handle of the store. So the store is freed with its last link, and a death needs no rule of its own:
 * whoever owns a payload closes the handle in it, and so does that owner's reaper.
 */
import { type Words, copyOf } from "../codec/scratch.js";
import { ChannelError } from "../errors.js";
import { Unit, labelAddress, partOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { type HandleRef, discard, writeHandle } from "./attachments.js";
import { type EncodedCause, causeAddress, isCauseStore } from "./cause.js";
import { Flavor, Side } from "./header.js";
import { createChannel } from "./lifecycle.js";
import { inlineSlot } from "./slots.js";
import type { StorableCause } from "./storable-cause.js";

/** A cause of up to this many words is copied, since a store and its first link take two units more. */
const MOST_COPIED_WORDS = 4 * Unit.Words;

/** How many stores a thread remembers. */
const MOST_RECENT = 64;

/** The functions of handle-table.ts. They are passed in, because closing a handle may itself record a cause. */
export interface HandleTable {
  addHandle(member: Member, channel: number, stamp: number, side: Side, origin: number): number;
  removeHandle(member: Member, channel: number, slot: number): void;
}

/** Names a store, but does not keep it. */
interface Store {
  readonly member: Member;
  readonly channel: number;
  readonly stamp: number;
}

/** The stores that this thread made last, by the hash of their words. A program may give one error many times. */
const recentStores = new Map<number, Store>();

function hashOf({ words, length }: Words): number {
  let hash = length;
  for (let at = 0; at < length; at++) hash = (Math.imul(hash, 31) + words[at]) | 0;
  return hash;
}

const handleOf = (channel: number, slot: number): HandleRef => ({ channel, slot, kind: 0 });

/** Returns undefined if shared memory is used up. */
function unlessFull<T>(allocate: () => T): T | undefined {
  try {
    return allocate();
  } catch (error) {
    if (error instanceof ChannelError) return undefined;
    throw error;
  }
}

export class CauseWriter implements StorableCause {
  readonly lost: number;
  private readonly encoded: Words;
  private readonly hash: number;
  private readonly table: HandleTable;
  /** A store that is known to hold exactly this cause. */
  private matched: Store | undefined = undefined;

  constructor({ encoded, lost }: EncodedCause, table: HandleTable) {
    this.lost = lost;
    this.encoded = encoded.borrowed ? copyOf(encoded) : encoded;
    this.hash = hashOf(this.encoded);
    this.table = table;
  }

  tryWrite(member: Member): number {
    if (this.encoded.length <= MOST_COPIED_WORDS) return member.payloads.tryWrite(member.self, this.encoded);
    const handle = this.joinStore(member) ?? this.createStore(member);
    if (!handle) return 0;
    const link = unlessFull(() => writeHandle(member, handle));
    if (link === undefined) this.table.removeHandle(member, handle.channel, handle.slot);
    return link ?? 0;
  }

  free(member: Member, payload: number): void {
    for (const { channel, slot } of discard(member, payload)) this.table.removeHandle(member, channel, slot);
  }

  /** Adds a handle to a store of this cause. It never waits: if the store is busy or gone, the caller makes another. */
  private joinStore(member: Member): HandleRef | undefined {
    const store = recentStores.get(this.hash);
    if (store?.member !== member) return undefined;
    const slot = this.table.addHandle(member, store.channel, store.stamp, Side.Send, 0);
    if (slot <= 0) return undefined;
    if (store !== this.matched && !this.isIn(store)) {
      this.table.removeHandle(member, store.channel, slot);
      return undefined;
    }
    this.matched = store;
    return handleOf(store.channel, slot);
  }

  /** Whether a store, of which this thread has a handle, holds the same words. */
  private isIn({ member, channel }: Store): boolean {
    const { arena, payloads } = member;
    const { words, length } = this.encoded;
    const payload = arena.load(causeAddress(channel, Side.Send));
    if (!isCauseStore(arena, channel) || payloads.length(payload) !== length) return false;
    const stored = new Int32Array(length);
    payloads.read(payload, 0, length, stored);
    for (let at = 0; at < length; at++) if (stored[at] !== words[at]) return false;
    return true;
  }

  /** Returns the first handle of a new store, or undefined if there is no memory for one. */
  private createStore(member: Member): HandleRef | undefined {
    const { arena, journal, payloads, self } = member;
    const payload = payloads.tryWrite(self, this.encoded);
    if (payload === 0) return undefined;
    const channel = unlessFull(() => createChannel(member, 1, Flavor.Group, ""));
    if (channel === undefined) {
      payloads.free(payload);
      return undefined;
    }
    journal.publish(payload, self, partOf(channel), causeAddress(channel, Side.Send), 0, payload);
    this.matched = { member, channel, stamp: arena.load(labelAddress(channel)) };
    if (recentStores.size === MOST_RECENT) recentStores.clear();
    recentStores.set(this.hash, this.matched);
    return handleOf(channel, inlineSlot(channel, 0));
  }
}
