/** Why a channel was cut off, kept where every thread can read it. The first cause for a side stands. */
import { Decoder } from "../codec/decoder.js";
import { type Encoded, Encoder } from "../codec/encoder.js";
import { ChannelError, summarize } from "../errors.js";
import { partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import type { Death } from "../platform/platform.js";
import { Header, type Side, isClosed } from "./header.js";

/** What ended a handle or a channel early: the death of a thread, or a value that the program gave. */
export type Cause = { readonly death: Death } | { readonly given: unknown };

/** Stand in for a parcel when there was no memory for one. */
const enum Lost {
  Death = -1,
  Given = -2,
}

/** A cause, encoded once for any number of channels. */
export interface Blame {
  readonly encoded: Encoded;
  readonly isDeath: boolean;
}

const causeAddress = (channel: number, side: Side): number => startOf(channel) + Header.Cause + side;

/** The `cause` that a `DisconnectedError` shows. */
export function causeValue(cause: Cause): unknown {
  if ("given" in cause) return cause.given;
  const { how, thrown } = cause.death;
  const detail = thrown ? ` (${summarize(thrown.error)})` : "";
  return new ChannelError("ERR_CHANNEL_THREAD_DIED", `A thread ${how}${detail}.`, thrown && { cause: thrown.error });
}

/** Never fails, because a disconnection must happen even if its reason cannot be copied whole. */
export function blame(cause: Cause): Blame {
  const isDeath = "death" in cause;
  const reduced = (): Cause =>
    "given" in cause
      ? { given: reduce(cause.given) }
      : { death: { how: cause.death.how, thrown: { error: reduce(cause.death.thrown?.error) } } };
  return { encoded: tryEncode(cause) ?? new Encoder().encode(reduced()), isDeath };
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
  const error = new Error(summarize(value));
  const fields = Object(value) as object;
  for (const key of new Set(["name", "message", "stack", "code", "cause", ...ownKeysOf(fields)])) {
    try {
      const field: unknown = Reflect.get(fields, key);
      if (field !== undefined && tryEncode(field)) Reflect.set(error, key, field);
    } catch {
      // A getter that throws only costs its own field.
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
 * Records what `side` is to be told, and says whether it did. It does not once the channel is disconnected, since
 * that channel ended before this happened.
 */
export function recordCause(member: Member, channel: number, side: Side, { encoded, isDeath }: Blame): boolean {
  const { arena, journal, parcels, self } = member;
  const address = causeAddress(channel, side);
  if (arena.load(address) !== 0 || isClosed(arena, channel)) return false;
  const parcel = parcels.tryWrite(self, encoded);
  if (parcel === 0) return arena.replace(address, 0, isDeath ? Lost.Death : Lost.Given);
  const recorded = journal.link(address, parcel, self, partOf(channel));
  if (!recorded) parcels.free(parcel);
  return recorded;
}

export function readCause({ arena, parcels }: Member, channel: number, side: Side): Cause | undefined {
  const parcel = arena.load(causeAddress(channel, side));
  if (parcel === 0) return undefined;
  if (parcel === Lost.Death) return { death: { how: "died" } };
  if (parcel === Lost.Given)
    return { given: new Error("A cause was given, but there was no shared memory to keep it.") };
  const decoder = new Decoder();
  const length = parcels.length(parcel);
  parcels.read(parcel, 0, length, decoder.prepare(length));
  return decoder.decodeCopy() as Cause;
}

export function freeCause({ arena, parcels }: Member, channel: number, side: Side): void {
  const parcel = arena.load(causeAddress(channel, side));
  if (parcel > 0) parcels.free(parcel);
}
