/**
 * The cause of a disconnection, stored where every thread can read it. Each side keeps the first cause that it is
 * given.
 */
import { Decoder } from "../codec/decoder.js";
import { type Encoded, Encoder } from "../codec/encoder.js";
import { ChannelError, describe, summarize } from "../errors.js";
import type { Arena } from "../memory/arena.js";
import { partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { Death } from "../platform/platform.js";
import { type HandleRef, NO_HANDLES, discard, firstChannelIn } from "./attachments.js";
import { Flavor, flavorOf, Header, Side, handleCount, isClosed, opposite, traitsOf } from "./header.js";
import type { StorableCause } from "./storable-cause.js";

/** What ended a handle or a channel early: the death of a thread, or a value that the program gave. */
export type Cause = { readonly death: Death } | { readonly given: unknown };

/** These are stored in place of a payload when there is no memory for one. */
const enum Lost {
  Given = -1,
  /** Each two lower values stand for the death of one `threadId`: first without an error, and then of one. */
  Death = -2,
}

const lostDeath = ({ threadId = -1, thrown }: Death): number => Lost.Death - 2 * (threadId + 1) - (thrown ? 1 : 0);

function deathOf(lost: number): Death {
  const bits = Lost.Death - lost;
  const threadId = (bits >> 1) - 1;
  if ((bits & 1) === 0) return { how: "died", threadId };
  const error = new ChannelError(
    "ERR_CHANNEL_LIMIT",
    "Shared memory is full, so the thread's result or error could not be passed on.",
  );
  return { how: "died of an error", threadId, thrown: { error } };
}

export interface EncodedCause {
  readonly encoded: Encoded;
  /** What to record if there is no memory for the cause. */
  readonly lost: number;
}

export const causeAddress = (channel: number, side: Side): number => startOf(channel) + Header.Cause + side;

/** No wait group of the program's has a cause. */
export const isCauseStore = (arena: Arena, channel: number): boolean =>
  flavorOf(arena, channel) === Flavor.Group && arena.load(causeAddress(channel, Side.Send)) > 0;

/** The `cause` that a `DisconnectedError` shows. */
export function causeValue(cause: Cause): unknown {
  if ("given" in cause) return cause.given;
  const { how, thrown, threadId = -1 } = cause.death;
  const who = threadId < 0 ? "A thread" : `A thread (threadId ${threadId})`;
  const detail = thrown ? ` (${summarize(thrown.error)})` : "";
  const error = new ChannelError(
    "ERR_CHANNEL_THREAD_DIED",
    `${who} ${how}${detail}.`,
    thrown && { cause: thrown.error },
  );
  if (threadId >= 0) error.threadId = threadId;
  return error;
}

/** Never fails, because a disconnection must happen even if its reason cannot be copied whole. */
export function encodeCause(cause: Cause): EncodedCause {
  const lost = "death" in cause ? lostDeath(cause.death) : Lost.Given;
  const reduced = (): Cause =>
    "given" in cause
      ? { given: reduce(cause.given) }
      : { death: { ...cause.death, thrown: { error: reduce(cause.death.thrown?.error) } } };
  return { encoded: tryEncode(cause) ?? new Encoder().encode(reduced()), lost };
}

function tryEncode(value: unknown): Encoded | undefined {
  try {
    const encoded = new Encoder().encode(value);
    return encoded.attachments ? undefined : encoded;
  } catch {
    return undefined;
  }
}

/** An error with those fields of `value` that can be copied. */
function reduce(value: unknown): Error {
  // The text and the keys of an array that is too long for a message could use up the heap.
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return new Error(`The cause was ${describe(value)}.`);
  const error = new Error(summarize(value));
  if (typeof value === "string") return error;
  const fields = Object(value) as object;
  for (const key of new Set(["name", "message", "stack", "code", "cause", ...ownKeysOf(fields)])) {
    try {
      const field: unknown = Reflect.get(fields, key);
      if (field !== undefined && tryEncode(field)) Reflect.set(error, key, field);
    } catch {
      // If a getter throws, only that field is left out.
    }
  }
  return error;
}

function ownKeysOf(value: object): string[] {
  try {
    return Object.keys(value);
  } catch {
    return [];
  }
}

/**
 * Records the cause that `side` will report, and returns whether it did. It records nothing if the channel is already
 * disconnected, because something else then caused the disconnection. The exception is the senders' cause once no
 * sender is left. No sender can read it then, and it serves only to fail the calls and reply channels that are still in
 * the queue.
 */
export function recordCause(member: Member, channel: number, side: Side, cause: StorableCause): boolean {
  const { arena, journal, self } = member;
  const address = causeAddress(channel, side);
  if (arena.load(address) !== 0) return false;
  if (isClosed(arena, channel) && (side === Side.Recv || handleCount(arena, channel, Side.Send) > 0)) return false;
  const payload = cause.tryWrite(member);
  if (payload === 0) return arena.compareAndSet(address, 0, cause.lost);
  const recorded = journal.publish(payload, self, partOf(channel), address, 0, payload);
  if (!recorded) cause.free(member, payload);
  return recorded;
}

/**
 * Records why a handle of `side` was lost, for the other side. A lock records nothing, and a broadcast's senders are
 * not told of a lost subscriber.
 */
export function recordLoss(member: Member, channel: number, side: Side, cause: StorableCause): void {
  const { reportsDeaths, hasCursors } = traitsOf(member.arena, channel);
  if (reportsDeaths && (side === Side.Send || !hasCursors)) recordCause(member, channel, opposite(side), cause);
}

export function readCause(member: Member, channel: number, side: Side): Cause | undefined {
  const payload = member.arena.load(causeAddress(channel, side));
  if (payload === 0) return undefined;
  if (payload <= Lost.Death) return { death: deathOf(payload) };
  if (payload === Lost.Given)
    return { given: new Error("A cause was given, but there was no shared memory to keep it.") };
  return decodeCause(member, payload);
}

/** Decodes a payload that holds a cause, or that links to a store which does. */
export function decodeCause(member: Member, payload: number): Cause {
  const { arena, payloads } = member;
  const store = firstChannelIn(member, payload);
  const source = store === 0 ? payload : arena.load(causeAddress(store, Side.Send));
  const decoder = new Decoder();
  const length = payloads.length(source);
  payloads.read(source, 0, length, decoder.prepare(length));
  return decoder.decodeCopy() as Cause;
}

/** Frees a cause of a channel that is being freed. Returns the handle of its store, if any, for the caller to close. */
export function freeCause(member: Member, channel: number, side: Side): readonly HandleRef[] {
  const payload = member.arena.load(causeAddress(channel, side));
  return payload > 0 ? discard(member, payload) : NO_HANDLES;
}
